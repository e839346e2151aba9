/* xxHash's own code, compiled for this instruction set. Its shared library is built for the oldest. */
#pragma once

#define XXH_INLINE_ALL
#include <xxhash.h>

static uint64_t checksum(const void *bytes, size_t size) {
    return XXH3_64bits(bytes, size);
}
