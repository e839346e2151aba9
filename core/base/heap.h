/* The programs' settings for the C library's allocator. A page fault costs as much as decoding several leaves, and in
 * some virtual machines as much as fifty. So freed memory is kept, and fresh memory comes in huge pages. */
#pragma once

#include <stddef.h>

/* Once, before any thread starts. K2R_TUNE_HEAP=no leaves the allocator as it is. */
void heap_prepare(void);
/* Gives free memory back to the system, all but `ready` bytes, and has what is allocated next lie in huge pages, where
 * the kernel has them. A fork would split those, so this comes after it. For one thread only. */
void heap_renew(size_t ready);
/* Only the free memory that lies between blocks in use. For any thread. */
void heap_give_back_holes(void);
