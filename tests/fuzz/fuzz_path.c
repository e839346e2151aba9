#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    SCOPED_TASK task t = fuzz_task();
    SCOPED_MEMORY char *path = strndup((const char *)data, size);
    SCOPED_NODE path_node *found = NULL;
    SCOPED_BUFFER listing names = {0};
    if (tree_resolve(&t, fuzz_tree(), path, &found) != K2R_OK)
        tree_log(fuzz_tree(), path, &t, false);
    else if (found->content)
        fuzz_read(&t, found->content);
    else
        node_list(&t, found, &names);
    return 0;
}
