#!/bin/sh
# Prints the name under which a shared library is loaded, for those that are loaded only when needed.
# Usage: soname.sh FILE DIRECTORY COMPILER...
set -eu
file=$1
library=$2/$1
shift 2
[ -e "$library" ] || library=$("$@" -print-file-name="$file")
LC_ALL=C readelf -d "$library" | sed -n 's/.*soname: \[\(.*\)\]/\1/p' | grep .
