/* Queries and expressions on stores, against loops over plain arrays. */
#include "support.h"

#include "algebra/plan.h"
#include "kinds/range.h"
#include "kinds/slice.h"
#include "query/histogram.h"
#include "query/search.h"
#include "query/summarise.h"

typedef struct {
    uint64_t count, digest;
    long double lo, hi, sum, squares;
} plain_answer;

static void note_cell(void *context, int64_t column, int64_t row, int64_t key) {
    *(uint64_t *)context = hash_mix(hash_mix(hash_mix(*(uint64_t *)context, column), row), key);
}

static plain_answer scan(view *array, area a, long double from, long double to) {
    cells c = array_plane(array, (plane){0, 0});
    plain_answer found = {.lo = INFINITY, .hi = -INFINITY};
    for (int pass = 0; pass < 2; pass++)
        for (int64_t y = 0; y < a.h; y++)
            for (int64_t x = 0, i = (a.y + y) * c.stride + a.x; x < a.w; x++, i++) {
                int64_t key = key_load(c.type, c.values, i);
                long double value =
                    type_is_float(c.type) ? key_value(c.type, key) : (long double)key_integer(c.type, key);
                if (!c.valid[i] || value < from || value > to)
                    continue;
                if (pass)
                    found.squares += powl(value - found.sum / found.count, 2);
                if (pass)
                    continue;
                found.count++, found.sum += value, found.lo = MIN(found.lo, value), found.hi = MAX(found.hi, value);
                note_cell(&found.digest, x, y, key);
            }
    return found;
}

static void assert_statistics(view *v, plain_answer wanted) {
    summary s;
    extreme_cell least, most;
    ASSERT_OK(view_summarise_band(&the_task, v, 0, &s));
    ASSERT_OK(view_extreme_value(&the_task, v, false, &least));
    ASSERT_OK(view_extreme_value(&the_task, v, true, &most));
    assert_int_equal(s.count, wanted.count);
    assert_int_equal(least.found, wanted.count > 0);
    if (!wanted.count)
        return;
    value_kind kind = band_kind(&v->raster, 0);
    assert_true(least.value == wanted.lo && most.value == wanted.hi && exact_value(kind, s.lo) == wanted.lo &&
                exact_value(kind, s.hi) == wanted.hi);
    long double size = MAX(fabsl(wanted.lo), fabsl(wanted.hi));
    if (size > 1e100)
        return;
    assert_true(fabsl(summary_sum(kind.type, &s) - wanted.sum) <= 1e-13L * size * wanted.count);
    assert_true(fabsl(s.squares - wanted.squares) <= 1e-9L * wanted.squares + 1e-26L * size * size * wanted.count);
}

static void check_window(view *array, view *stored, uint64_t *seed) {
    area a = random_area(&array->raster, 0, seed);
    if (!random_below(seed, 5))
        a = raster_area(&array->raster);
    plain_answer all = scan(array, a, -INFINITY, INFINITY);
    long double one = scan(array, random_area(&array->raster, 0, seed), -INFINITY, INFINITY).lo,
                other = scan(array, random_area(&array->raster, 0, seed), -INFINITY, INFINITY).hi;
    value_range range = {MIN(one, other), MAX(one, other)};
    plain_answer in_range = scan(array, a, range.lo, range.hi);

    SCOPED_VIEW view *window = NULL;
    SCOPED_VIEW view *filtered = NULL;
    ASSERT_OK(view_window(&the_task, stored, a, &window));
    ASSERT_OK(view_range(&the_task, window, range, &filtered));
    assert_statistics(window, all);
    assert_statistics(filtered, in_range);
    bool any, every;
    uint64_t digest = 0, binned = 0;
    ASSERT_OK(view_any_in_range(&the_task, window, range, &any));
    ASSERT_OK(view_all_in_range(&the_task, window, range, &every));
    ASSERT_OK(
        view_each_valid_cell(&the_task, filtered, (plane){0, 0}, raster_area(&filtered->raster), note_cell, &digest));
    assert_int_equal(any, in_range.count > 0);
    assert_int_equal(every, all.count && in_range.count == all.count);
    assert_int_equal(digest, in_range.digest);
    histogram h;
    ASSERT_OK(view_histogram(&the_task, window, NULL, &h));
    for (int i = 0; i < h.bin_count; i++)
        binned += (uint64_t)h.counts[i];
    assert_int_equal(binned, all.count);
}

static void queries_match_a_scan_in_every_encoding(void **state) {
    (void)state;
    for (uint64_t seed = 0; seed < 40; seed++) {
        uint64_t random = seed;
        SCOPED_VIEW view *array =
            random_array(raster_plain(seed % 8 ? 280 : 600, seed % 8 ? 70 : 530, (k2r_type)(seed % TYPE_COUNT)),
                         seed / 3 % VALUE_PATTERNS, seed % 7 % GAP_PATTERNS, seed);
        SCOPED_VIEW view *stored =
            saved_copy(array, "queries.k2r",
                       (save_options){.encoding.id = seed % 2 ? seed / 2 % ENCODING_COUNT : ENCODING_LEAF_TREE});
        for (int i = 0; i < 5; i++)
            check_window(array, stored, &random);
    }
}

static void put_random_expression(buffer *out, int depth, uint64_t *seed) {
    static const char *const leaves[] = {"a", "b",  "c",   "a",  "b",    "c",      "0",     "1",
                                         "2", "-3", "0.5", "44", "1200", "-30.25", "1e300", "null"};
    static const char *const forms[] = {"(_+_)",
                                        "(_-_)",
                                        "(_*_)",
                                        "(_/_)",
                                        "(_%_)",
                                        "(_^2)",
                                        "(_^_)",
                                        "(_<_)",
                                        "(_>=_)",
                                        "(_==_)",
                                        "(_!=_)",
                                        "(_ and _)",
                                        "(_ or _)",
                                        "(not _)",
                                        "(-_)",
                                        "if(_,_,_)",
                                        "min(_,_)",
                                        "max(_,_)",
                                        "abs(_)",
                                        "sqrt(_)",
                                        "exp(_/99)",
                                        "log(_)",
                                        "log10(_)",
                                        "sin(_)",
                                        "cos(_)",
                                        "tan(_)",
                                        "atan2(_,_)",
                                        "floor(_)",
                                        "ceil(_)",
                                        "round(_)",
                                        "clamp(_,_,_)",
                                        "isnull(_)",
                                        "coalesce(_,_)",
                                        "nd(_,_)",
                                        "reclass(_,0,40,_,30,900,2)",
                                        "nanmin(_,_)",
                                        "nanmax(_,_)",
                                        "nansum(_,_)",
                                        "nanmean(_,_,_)",
                                        "uint8(_)",
                                        "int16(_)",
                                        "float32(_)",
                                        "bitand(_,_)",
                                        "bitor(_,_)",
                                        "bitxor(_,_)",
                                        "bits(_,1,4)",
                                        "align(a+_,b,cubic)",
                                        "align(c*_,b,sum)",
                                        "align(b-_,a,max)",
                                        "xcoord(a)-_",
                                        "focalsum(b+_,1)",
                                        "focalmean(c*_,2)",
                                        "focalmax(b-_,3)",
                                        "zonalmax(a+_,b)"};
    if (!depth || !random_below(seed, 7)) {
        put_text(out, leaves[random_below(seed, COUNT_OF(leaves))]);
        return;
    }
    for (const char *at = forms[random_below(seed, COUNT_OF(forms))]; *at; at++)
        if (*at == '_')
            put_random_expression(out, depth - 1, seed);
        else
            put_char(out, *at);
}

static k2r_status by_letter(task *t, void *views, const char *name, view **out) {
    (void)t;
    *out = view_retain(((view **)views)[*name - 'a']);
    return K2R_OK;
}

/* Arrays have no bounds, so on them nothing is settled. The operators' own values are checked against NumPy by the
 * tests of the mount. */
static void pruning_and_kernels_change_no_result(void **state) {
    (void)state;
    view *arrays[] = {random_array(raster_plain(300, 90, K2R_INT16), VALUES_TERRAIN, GAPS_COAST, 1),
                      random_array(raster_plain(300, 90, K2R_UINT8), VALUES_STEPPED, GAPS_NONE, 2),
                      random_array(raster_plain(300, 90, K2R_FLOAT32), VALUES_DECIMALS, GAPS_NONE, 3)};
    view *stores[] = {saved_copy(arrays[0], "a.k2r", (save_options){.replace = true}),
                      saved_copy(arrays[1], "b.k2r", (save_options){.replace = true}),
                      saved_copy(arrays[2], "c.k2r", (save_options){.replace = true})};
    const kernel_set *usual = kernels();
    int sets = 0, compared = 0;
    while (kernels_available(sets))
        sets++;
    for (uint64_t seed = 0; seed < 300; seed++) {
        SCOPED_BUFFER buffer text = {0};
        uint64_t random = seed;
        put_text(&text, "float64(");
        put_random_expression(&text, 1 + (int)(seed % 3), &random);
        put_text(&text, ")");
        SCOPED_VIEW view *plain = NULL;
        SCOPED_VIEW view *expected = NULL;
        SCOPED_VIEW view *pruned = NULL;
        if (expression_view(&the_task, buffer_text(&text), &(name_space){by_letter, arrays}, &plain) == K2R_INVALID &&
            strstr(the_task.error.message, "just numbers"))
            continue;
        ASSERT_OK(array_of_view(&the_task, plain, &expected));
        ASSERT_OK(expression_view(&the_task, buffer_text(&text), &(name_space){by_letter, stores}, &pruned));
        current_case = buffer_text(&text);
        kernels_use(kernels_available((int)(seed % sets)));
        for (int i = 0; i < 8; i++)
            assert_same_area(expected, pruned, (plane){0, 0},
                             i ? random_area(&pruned->raster, i % 3, &random) : raster_area(&pruned->raster));
        kernels_use(usual);
        current_case = "";
        compared++;
    }
    assert_in_range(compared, 180, 300);
    for (int i = 0; i < 3; i++)
        view_release(&arrays[i]), view_release(&stores[i]);
}

static void a_threshold_decodes_just_the_leaves_that_its_contour_crosses(void **state) {
    (void)state;
    SCOPED_VIEW view *array = random_array(raster_plain(700, 500, K2R_INT16), VALUES_TERRAIN, GAPS_NONE, 1);
    SCOPED_VIEW view *stored = saved_copy(array, "a.k2r", (save_options){.replace = true});
    SCOPED_VIEW view *mask = NULL;
    uint64_t crossed = 0;
    for (squares leaves = squares_over(raster_area(&array->raster), LEAF_SIDE); squares_next(&leaves);) {
        plain_answer leaf_cells = scan(array, leaves.part, -INFINITY, INFINITY);
        crossed += leaf_cells.lo < 1500 && leaf_cells.hi >= 1500;
    }
    the_task.leaves_decoded = 0;
    ASSERT_OK(expression_view(&the_task, "a>=1500", &(name_space){by_letter, &stored}, &mask));
    assert_int_equal(the_task.leaves_decoded, 0);
    ASSERT_OK(view_scan(&the_task, mask));
    assert_int_equal(the_task.leaves_decoded, crossed);
    assert_in_range(crossed, 50, 700);
}

static void the_public_read_gives_any_window_of_any_plane(void **state) {
    (void)state;
    raster shape = raster_plain(700, 600, K2R_INT16);
    shape.steps = 2, shape.is_series = true;
    SCOPED_VIEW view *array = random_array(shape, VALUES_TERRAIN, GAPS_COAST, 1);
    SCOPED_VIEW view *stored = saved_copy(array, "public.k2r", (save_options){0});
    SCOPED_MEMORY double *values = malloc(shape.width * shape.height * sizeof *values);
    const k2r_window windows[] = {{0, 0, 700, 600, 0, 0}, {255, 13, 445, 500, 0, 1}, {699, 599, 1, 1, 0, 1}};
    for (const k2r_window *w = windows; w < windows + COUNT_OF(windows); w++) {
        assert_int_equal(k2r_read(stored, w, values, NULL), K2R_OK);
        for (int64_t i = 0; i < w->width * w->height; i++) {
            cells c = cells_at(array_plane(array, (plane){w->step, 0}), w->x + i % w->width, w->y + i / w->width);
            assert_true(*c.valid ? values[i] == *(int16_t *)c.values : isnan(values[i]));
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(queries_match_a_scan_in_every_encoding),
                                       cmocka_unit_test(the_public_read_gives_any_window_of_any_plane),
                                       cmocka_unit_test(pruning_and_kernels_change_no_result),
                                       cmocka_unit_test(a_threshold_decodes_just_the_leaves_that_its_contour_crosses)};
    return cmocka_run_group_tests(tests, support_begin, support_end);
}
