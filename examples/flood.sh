#!/bin/sh
# Usage: flood.sh MOUNT LEVEL
# Counts the cells of dem at or below a flood level. Their map is range/_LEVEL.tif.
set -eu
cat "$1/r/dem/range/_$2/count"
