/* Each fuzzer parses its input and then uses the result. Checksums are ignored, so that they reach the structure. */
#pragma once

#include "paths/tree.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A task that is interrupted after a moment: a small input may rightly ask for much work. */
task fuzz_task(void);

/* The input as a store's file. */
k2r_status fuzz_container(task *t, const uint8_t *data, size_t size, container *out);

/* The tree over the golden stores. */
tree *fuzz_tree(void);

/* Reads the start, the middle and the end. */
void fuzz_read(task *t, content *c);
void fuzz_read_view(task *t, view *v);
