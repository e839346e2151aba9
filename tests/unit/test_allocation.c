/* Makes each allocation fail in turn. A job must then fail with K2R_NO_MEMORY or give its usual answer, and under
 * AddressSanitizer it must leak nothing. The linker sends our allocations through the wrappers below. */
#include "support.h"

#include <errno.h>

#include "formats/formats.h"
#include "kinds/combine.h"
#include "kinds/store_view.h"
#include "paths/tree.h"
#include "store/verify.h"
#include "vector/layer_writer.h"

static int64_t countdown = -1;

static bool must_fail(void) {
    return countdown >= 0 && countdown-- == 0;
}

// NOLINTBEGIN(bugprone-reserved-identifier, bugprone-macro-parentheses)
#define WRAP(type, name, failure, parameters, arguments)                                                               \
    type __real_##name parameters;                                                                                     \
    type __wrap_##name parameters;                                                                                     \
    type __wrap_##name parameters {                                                                                    \
        return must_fail() ? (errno = ENOMEM, failure) : __real_##name arguments;                                      \
    }

WRAP(void *, malloc, NULL, (size_t size), (size))
WRAP(void *, calloc, NULL, (size_t count, size_t size), (count, size))
WRAP(void *, realloc, NULL, (void *old, size_t size), (old, size))
WRAP(char *, strdup, NULL, (const char *text), (text))
WRAP(char *, strndup, NULL, (const char *text, size_t length), (text, length))
WRAP(int, vasprintf, -1, (char **out, const char *format, va_list values), (out, format, values))
// NOLINTEND(bugprone-reserved-identifier, bugprone-macro-parentheses)

typedef k2r_status (*job)(task *t, const char *argument, uint64_t *digest);

static int64_t failures_made;

static void fail_each_allocation(job run, const char *argument) {
    uint64_t expected = 0;
    for (int64_t nth = -1;; nth++) {
        SCOPED_TASK task t = task_begin(1);
        uint64_t digest = 0;
        cache_set_limit(0);
        cache_set_limit(1 << 20);
        countdown = nth;
        k2r_status status = run(&t, argument, &digest);
        bool one_failed = nth >= 0 && countdown < 0;
        countdown = -1;
        if (nth < 0)
            expected = digest;
        if (status ? !one_failed || status != K2R_NO_MEMORY : digest != expected)
            fail_msg("%s with allocation %lld failing: %s", argument, (long long)nth,
                     status ? t.error.message : "a different answer");
        if (nth >= 0 && !one_failed)
            return;
        failures_made += one_failed;
    }
}

static k2r_status add_to_digest(task *t, void *digest, const uint8_t *bytes, size_t size) {
    (void)t;
    for (size_t i = 0; i < size; i++)
        *(uint64_t *)digest = hash_mix(*(uint64_t *)digest, bytes[i]);
    return K2R_OK;
}

static k2r_status read_path(task *t, const char *path, uint64_t *digest) {
    SCOPED_TREE tree stores = NO_TREE;
    SCOPED_NODE path_node *found = NULL;
    SCOPED_BUFFER listing names = {0};
    TRY(tree_open(t, scratch_path(""), &stores));
    TRY(tree_resolve(t, &stores, path, &found));
    if (found->directory)
        TRY(node_list(t, found, &names));
    static uint8_t bytes[1 << 19];
    size_t size = found->content ? sizeof bytes : 0;
    if (found->content)
        TRY(content_read(t, found->content, 0, bytes, &size));
    add_to_digest(t, digest, names.data, names.size);
    return add_to_digest(t, digest, bytes, size);
}

static void ignore_fault(void *context, const char *fault) {
    (void)context, (void)fault;
}

static k2r_status digest_of_store(task *t, const char *path, uint64_t *digest) {
    SCOPED_VIEW view *v = NULL;
    SCOPED_CONTENT content *c = NULL;
    TRY(view_open(t, path, &v));
    TRY(store_verify(t, view_store(v), ignore_fault, NULL));
    TRY(npy_content(t, v, &c));
    return content_stream(t, c, add_to_digest, digest);
}

static k2r_status write_stores(task *t, const char *encoding_name, uint64_t *digest) {
    SCOPED_VIEW view *series = NULL;
    SCOPED_VIEW view *stack = NULL;
    SCOPED_VIEW view *mosaic = NULL;
    SCOPED_STORE store *s = NULL;
    save_options options = {.replace = true, .reencode = true};
    const char *const names[] = {"a", "b"};
    TRY(parse_encoding(t, encoding_name, &options.encoding));
    TRY(view_open(t, scratch_path("series.k2r"), &series));
    TRY(view_mosaic(t, (part_list){(view *[]){series, series}, names, 2}, &mosaic));
    TRY(view_save(t, mosaic, scratch_path("out"), &options));
    TRY(store_open_locked(t, scratch_path("out"), &s));
    TRY(view_stack(t, (part_list){&series, names, 1}, NULL, store_raster(s), &stack));
    if (options.encoding.id == ENCODING_LEAF_TREE)
        TRY(view_append(t, stack, s, &options));
    return digest_of_store(t, scratch_path("out"), digest);
}

static k2r_status write_layer(task *t, const char *name, uint64_t *digest) {
    SCOPED_LAYER_WRITER layer_writer w = NO_LAYER_WRITER;
    TRY(layer_writer_begin(t, scratch_path(name), true, &w));
    for (int i = 0; i < 34; i++) {
        const double x = i < 3 ? 5.5 * i : 900 + i, ring[] = {x, 1.5, x + 9, 2, x + 4, 17, x, 1.5};
        TRY(layer_writer_add(t, &w,
                             &(feature){i,
                                        {&(geometry_part){PART_SHELL, 4}, ring, 1, 4, false},
                                        .attributes = {(const uint8_t *)"\1x", 3}}));
    }
    TRY(layer_writer_finish(t, &w, &(crs_info){.text = ""}, &(field){"fid", FIELD_TEXT}, 1));
    SCOPED_CONTAINER container c = NO_CONTAINER;
    SCOPED_LAYER layer *l = NULL;
    TRY(container_open_path(t, scratch_path(name), &c));
    *digest = c.length;
    TRY(layer_open(t, &c, name, &l));
    return layer_verify(t, l);
}

static k2r_status use_public_functions(task *t, const char *expression, uint64_t *digest) {
    SCOPED_VIEW k2r_view *v = NULL;
    const k2r_window window = {1, 1, 3, 3, 0, 0};
    double values[9];
    k2r_stats stats;
    TRY(k2r_calc(scratch_path(""), expression, &v, &t->error));
    TRY(k2r_read(v, &window, values, &t->error));
    TRY(k2r_statistics(v, &window, &stats, &t->error));
    *digest = stats.count;
    return add_to_digest(t, digest, (const uint8_t *)values, sizeof values);
}

static void every_allocation_may_fail(void **state) {
    (void)state;
    raster shape = raster_plain(24, 20, K2R_UINT8);
    shape.has_transform = true;
    shape.transform[0] = 5; /* so that it is in degrees, and its cells have areas */
    SCOPED_VIEW view *classes = random_array(shape, VALUES_EXTREMES, GAPS_NONE, 1);
    shape.type = K2R_FLOAT32;
    SCOPED_VIEW view *decimals = random_array(shape, VALUES_DECIMALS, GAPS_HIDING_VALUES, 1);
    shape.steps = 3, shape.is_series = true;
    SCOPED_VIEW view *steps = random_array(shape, VALUES_STEPPED, GAPS_SCATTERED, 1);
    view *saved[] = {saved_copy(classes, "z.k2r", (save_options){.replace = true}),
                     saved_copy(decimals, "a.k2r", (save_options){.replace = true}),
                     saved_copy(steps, "series.k2r", (save_options){.replace = true})};
    for (size_t i = 0; i < COUNT_OF(saved); i++)
        view_release(&saved[i]);
    write_file(scratch_path("e.calc"),
               "\xff\xfe"
               "a\0+\0"
               "1\0",
               8);

    fail_each_allocation(write_layer, "layer.k2r");
    static const char *const paths[] = {"README.txt",
                                        "r",
                                        "v/layer/info.json",
                                        "r/series",
                                        "r/a.tif",
                                        "r/a/info.json",
                                        "r/a/window/1_1_9_9/stats.json",
                                        "r/a/histogram.csv",
                                        "r/a/data.asc",
                                        "r/a/preview.png",
                                        "r/z/range/1_.csv",
                                        "r/z/range/_.tif",
                                        "r/series/t/1..2.npy",
                                        "r/series/cell/3_3.csv",
                                        "r/series/series.csv",
                                        "r/series/reduce/stddev/max",
                                        "r/e/any/0_",
                                        "calc/(a/(z+1)).npy",
                                        "calc/focalmean(a,1)+slope(a)+zonalsum(a,z)+align(a,z).npy",
                                        "r/a/zonal/z.csv",
                                        "r/a/zonal/(z>9)/median,variety.csv",
                                        "r/z/zonal/(a>0)/classes.csv",
                                        "r/series/median",
                                        "r/a/weight/(z>9)/weight/(abs(a))/stats.json",
                                        "r/a/weight/(z>9)/zonal/layer/p90,mode.geojson",
                                        "r/a/zonal/layer.csv",
                                        "r/a/zonal/layer/area.csvt",
                                        "r/a/zonal/layer/area.csv",
                                        "r/a/join/layer/_.geojson",
                                        "r/a/join/layer/_/cells.csv",
                                        "r/a/top/layer/2.csv",
                                        "r/z/clip/layer/1.npy",
                                        "r/z/clip/layer/all.npy",
                                        "r/z/coarsen/4/mean.npy",
                                        "r/series/coarsen/3/median.npy",
                                        "r/a/align/z/cubic.npy",
                                        "r/z/band/1,1.npy",
                                        "calc/stack(rasterize(layer,z),xcoord(z)).npy"};
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        fail_each_allocation(read_path, paths[i]);
    fail_each_allocation(use_public_functions, "if(z>9,a,e)");
    for (encoding_id id = 0; id < ENCODING_COUNT; id++)
        fail_each_allocation(write_stores, encodings[id]->name);
    print_message("%lld allocations were made to fail\n", (long long)failures_made);
    assert_true(failures_made > 1000);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_allocation_may_fail)};
    return cmocka_run_group_tests(tests, support_begin, support_end);
}
