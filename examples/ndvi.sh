#!/bin/sh
# Usage: ndvi.sh MOUNT OUT.tif
# Saves the vegetation index of scene. Inside brackets, a slash divides.
set -eu
cat "$1/calc/((scene@nir-scene@red)/(scene@nir+scene@red)).tif" >"$2"
