#!/bin/sh
# Builds the codec for 64-bit Arm, and checks under QEMU that NEON gives the same bytes as this machine does.
set -eu
cd "$(dirname "$0")/../.."
. tests/packages.sh
install_build_packages
install_packages gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
build_project build
out=$(mktemp -d)
trap 'rm -r "$out"' EXIT

set -- -std=c11 -O2 -ffp-contract=off -fno-math-errno -fno-trapping-math -D_GNU_SOURCE -Wall -Icore -Icore/include
cc "$@" tests/neon/digest.c build/core/libk2r-core.a -lxxhash -lm -o "$out/native"
aarch64-linux-gnu-gcc "$@" -static -Dportable_kernels=neon_kernels -idirafter /usr/include \
    tests/neon/digest.c core/kernels/neon.c core/kernels/select.c core/base/*.c core/time/instant.c core/codec/*.c core/succinct/*.c \
    -lm -o "$out/arm"
"$out/native" >"$out/expected"
qemu-aarch64 "$out/arm" >"$out/found"
diff "$out/expected" "$out/found"
echo "NEON gives the same bytes for $(wc -l <"$out/found") tiles"
