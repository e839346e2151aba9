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

# show WORDS PATH
show() {
    printf '  %s\n      %s: %s\n' "$2" "$1" "$(cat "$mnt/$2" || tail -n 1 "$mnt/errors.log")"
}

for view in "$mnt"/r/*/; do
    [ -d "$view" ] || continue
    name=$(basename "$view")
    part=window/0_0_99_99
    printf '\n%s\n' "$name"
    if [ -d "$view/t/0" ]; then
        show "the mean of the first step" "r/$name/t/0/mean"
        part=t/0/$part
    fi
    show "the highest value in a window" "r/$name/$part/max"
    show "the same, doubled" "r/({$name}*2)/$part/max"
done
for layer in "$mnt"/v/*/; do
    [ ! -d "$layer" ] || printf '\n%s is a layer, for r/NAME/zonal/%s.csv\n' "$(basename "$layer")" "$(basename "$layer")"
done
printf '\nSee the maps in a browser: file://%s/index.html\n' "$mnt"
echo "Or open $mnt/r/NAME.tif in any GIS. README.txt in the mount has more paths."
echo "Unmount with: fusermount3 -u $mnt"
