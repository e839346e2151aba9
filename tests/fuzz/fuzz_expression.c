#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    SCOPED_TASK task t = fuzz_task();
    SCOPED_MEMORY char *expression = strndup((const char *)data, size);
    SCOPED_VIEW view *v = NULL;
    t.is_probing = size % 8; /* suggestions list the directory, which is slow */
    if (catalog_expression(&t, &fuzz_tree()->catalog, expression, &v) == K2R_OK)
        fuzz_read_view(&t, v);
    return 0;
}
