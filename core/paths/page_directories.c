/* index.html, and page/, which holds what the pages share. */
#include "kinds/store_view.h"
#include "paths/directories.h"
#include "pictures/pages.h"

static uint64_t store_bytes(const tree *tr, const char *name) {
    SCOPED_BUFFER buffer file = {0};
    struct stat status;
    put_format(&file, "%s.k2r", name);
    return fstatat(tr->catalog.directory, buffer_text(&file), &status, 0) == 0 ? (uint64_t)status.st_size : 0;
}

/* A store that has gone since it was listed is left out. */
k2r_status write_index(task *t, tree *tr, buffer *out) {
    SCOPED_BUFFER listing rasters = {0}, layers = {0};
    SCOPED_BUFFER buffer cards = {0};
    TRY(list_stores(t, tr, false, &rasters));
    TRY(list_stores(t, tr, true, &layers));
    FOR_EACH_NAME (listed, &rasters) {
        SCOPED_VIEW view *v = NULL;
        if (*listed == 'd' && catalog_raster(t, &tr->catalog, listed + 1, &v) == K2R_OK)
            put_raster_card(&cards, listed + 1, &v->raster, store_bytes(tr, listed + 1));
        else if (*listed == 'd')
            task_defer_failure(t);
    }
    FOR_EACH_NAME (listed, &layers) {
        SCOPED_LAYER layer *l = NULL;
        if (named_layer(t, tr, listed + 1, &l) == K2R_OK)
            put_layer_card(&cards, listed + 1, l->feature_count, store_bytes(tr, listed + 1));
        else
            task_defer_failure(t);
    }
    *t->warning = 0; /* of one store, whose own paths give it */
    write_index_page(&cards, out);
    return K2R_OK;
}

static k2r_status lookup_page_part(task *t, path_node *directory, const char *name, path_node **out) {
    SCOPED_BUFFER buffer text = {0}, refusal = {0};
    bool is_refusal = same_text(name, "refusal.js");
    if (is_refusal) {
        write_last_refusal(directory->tree, &refusal);
        TRY(buffer_status(t, &refusal));
        write_text_script(buffer_text(&refusal), &text);
    } else {
        TRY(write_page_part(t, name, &text));
    }
    TRY(text_node(t, directory, &text, out));
    (*out)->is_volatile = is_refusal;
    return K2R_OK;
}

const directory_class PAGE_DIRECTORY = {.lookup = lookup_page_part};
