#!/bin/sh
# Prints a C array for each file, named after it and ended by a NUL.
set -eu
echo '#include "pictures/web_files.h"'
for file in "$@"; do
    echo "const unsigned char $(basename "$file" | tr . _)[] = {"
    od -An -v -tu1 "$file" | sed 's/[0-9][0-9]*/&,/g'
    echo '0};'
done
