#!/bin/sh
# Usage: examples/quickstart.sh [FILE...]
# Builds k2rfs, imports your files or else made-up ones, mounts them and tries some paths.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
if [ -z "${K2R_BUILD:-}" ]; then
    # shellcheck source=tests/packages.sh
    (cd "$root" && . tests/packages.sh && install_build_packages && build_project build)
fi
build=${K2R_BUILD:-$root/build}
top=$(mktemp -d)
mnt=$top/mnt
mkdir "$top/stores" "$mnt"
if [ $# = 0 ]; then
    /usr/bin/python3 "$root/examples/sample_data.py" "$top/stores" --k2r "$build/tools/k2r"
    rm "$top"/stores/*.tif
fi
for file in "$@"; do
    "$build/tools/k2r" import "$file" -o "$top/stores/" || echo "Going on without $file" >&2
done
[ -n "$(ls "$top/stores")" ] || { rm -r "$top"; exit 1; }
"$build/fs/k2rfs" "$top/stores" "$mnt"

show() {
    printf '\n%s: %s\n' "$1" "$mnt/$2"
    head -n 14 "$mnt/$2" || tail -n 1 "$mnt/errors.log"
}

for view in "$mnt"/r/*/; do
    [ -d "$view" ] || continue
    name=$(basename "$view")
    step=
    if [ -d "$view/t/0" ]; then
        step=t/0/
        show "A time step" "r/$name/t/0/stats.json"
    fi
    show "A window" "r/$name/${step}window/0_0_99_99/stats.json"
    show "An expression" "r/({$name}*2)/${step}window/0_0_99_99/max"
done
for layer in "$mnt"/v/*/; do
    [ ! -d "$layer" ] || show "A vector layer" "v/$(basename "$layer")/info.json"
done
printf '\nOpen %s/r/NAME.tif in any GIS. README.txt in the mount has more.\n' "$mnt"
echo "Unmount with: fusermount3 -u $mnt"
