#include "base/once.h"

k2r_status make_once(task *t, cache_key key, size_t size, bool is_dear, bytes_maker make, const void *context,
                     kept_bytes **out) {
    kept_bytes *kept = (kept_bytes *)task_find(t, key);
    if (!kept) {
        if (!(kept = malloc(sizeof *kept + size)))
            return FAIL_MEMORY(t);
        *kept = (kept_bytes){{.key = key, .bytes = sizeof *kept + size, .references = 1, .is_dear = is_dear},
                             PTHREAD_MUTEX_INITIALIZER};
        kept = (kept_bytes *)task_keep(t, &kept->item);
    }
    kept->item.references++;
    *out = kept;
    if (kept->is_ready)
        return K2R_OK;
    TRY(task_lock(t, &kept->making));
    k2r_status status = kept->is_ready ? K2R_OK : make(t, context, kept->bytes);
    kept->is_ready = !status;
    pthread_mutex_unlock(&kept->making);
    return status;
}

bool kept_bytes_use_up(task *t, kept_bytes *kept, size_t count, size_t size) {
    uint64_t before = atomic_fetch_add(&kept->bytes_served, count);
    if (before >= size || before + count < size)
        return false;
    cache_remove(&kept->item);
    for (int i = 0; i < TASK_PINS; i++)
        if (t->pins[i] == &kept->item)
            cache_release(take(&t->pins[i]));
    return true;
}
