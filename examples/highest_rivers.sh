#!/bin/sh
# Usage: highest_rivers.sh MOUNT
# Prints the ten river reaches that touch the highest ground, as CSV.
set -eu
cat "$1/r/dem/top/rivers/10.csv"
