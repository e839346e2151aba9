#!/bin/sh
# Usage: rainfall.sh MOUNT LONGITUDE LATITUDE
# Prints the rain at one place through time, as CSV.
set -eu
cat "$1/r/rain/lonlat/$2_$3.csv"
