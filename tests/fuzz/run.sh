#!/bin/sh
# Runs the fuzzers of a sanitised build. A crash leaves its input in BUILD/fuzz/.
# Usage: tests/fuzz/run.sh BUILD LIBFUZZER_OPTION...     for example: build-asan -max_total_time=600
# FUZZERS names some of them: store tile layer path expression names units.
set -eu
build=$1
shift
"$build/tests/fuzz-seeds" "$build/fuzz"
for fuzzer in ${FUZZERS:-store tile layer path expression names units}; do
    log=$build/fuzz/$fuzzer.log
    "$build/tests/fuzz-$fuzzer" -timeout=20 -malloc_limit_mb=512 -artifact_prefix="$build/fuzz/$fuzzer-" "$@" \
        "$build/fuzz/$fuzzer" >"$log" 2>&1 || { tail -n 40 "$log"; exit 1; }
    echo "$fuzzer: $(tail -n 1 "$log")"
done
