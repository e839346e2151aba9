#include "fuzz.h"

#include "formats/statistics.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    SCOPED_TASK task t = fuzz_task();
    SCOPED_CONTAINER container c = NO_CONTAINER;
    SCOPED_LAYER layer *l = NULL;
    SCOPED_VIEW view *v = NULL;
    if (fuzz_container(&t, data, size, &c) || layer_open(&t, &c, "input", &l))
        return 0;
    if (catalog_raster(&t, &fuzz_tree()->catalog, "int16", &v) != K2R_OK)
        abort();
    l->crs.text = ""; /* PROJ's parser is not ours */
    layer_verify(&t, l);
    const value_range all = {NAN, NAN};
    content *tables[5] = {0};
    feature_zones_table(&t, v, (weighting){0}, l, (cover_rule)(size % 3), &USUAL_REPORT, AS_CSV, &tables[0]);
    join_table(&t, v, l, all, AS_GEOJSON, &tables[1]);
    join_cells_table(&t, v, l, all, &tables[2]);
    ranking_table(&t, v, l, true, 3, AS_CSV, &tables[3]);
    samples_table(&t, v, l, AS_CSV, &tables[4]);
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        if (tables[i])
            fuzz_read(&t, tables[i]);
        content_free(&tables[i]);
    }
    return 0;
}
