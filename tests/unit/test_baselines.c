/* The benchmark's structures against a plain array, on small grids of odd sizes. */
#include "bench/baseline.h"
#include "support.h"

enum { ROUNDS = 60, QUERIES = 25 };

/* Noise, a ramp or patches, with few values or many, and none, some or all of its cells invalid. */
static view *small_array(uint64_t *seed, bool is_series) {
    static const k2r_type types[] = {K2R_UINT8, K2R_INT16, K2R_INT64, K2R_FLOAT32};
    static const int64_t sides[] = {1, 2, 3, 7, 16, 17, 33, 45}, variety[] = {1, 2, 5, 200};
    raster r = raster_plain(sides[random_below(seed, 8)], sides[random_below(seed, 8)], types[random_below(seed, 4)]);
    r.is_series = is_series;
    r.steps = is_series ? 1 + random_below(seed, 11) : 1;
    raster_set_nodata(&r, 255);
    view *v;
    ASSERT_OK(array_new(&the_task, &r, &v));
    cells c = array_plane(v, (plane){0, 0});
    int64_t values = variety[random_below(seed, 4)], pattern = random_below(seed, 3), holes = random_below(seed, 9) - 4;
    for (int64_t i = 0; i < r.width * r.height * r.steps; i++) {
        int64_t x = i % r.width, y = i / r.width;
        int64_t value = (pattern == 0   ? random_below(seed, 999)
                         : pattern == 1 ? x + 2 * y
                                        : x / 5 * 7 + y / 9) %
                        values;
        c.valid[i] = random_below(seed, 4) >= holes;
        key_store(c.type, c.values, i,
                  c.valid[i] ? key_of(c.type, (double)(c.type == K2R_UINT8 ? value : 3 * value - 301)) : r.fill);
    }
    return v;
}

static int64_t key_at(cells c, int64_t i) {
    return key_load(c.type, c.values, i);
}

typedef struct {
    const raster *raster;
    uint8_t *times_found;
} tally_of_finds;

static void note_find(void *context, int64_t step, int64_t column, int64_t row) {
    const tally_of_finds *finds = context;
    finds->times_found[(step * finds->raster->height + row) * finds->raster->width + column]++;
}

static void check_query(uint64_t *seed, view *array, view *built) {
    const raster *r = &array->raster;
    cells all = array_plane(array, (plane){0, 0});
    int64_t count = r->width * r->height * r->steps, first = random_below(seed, r->steps);
    int64_t steps = 1 + random_below(seed, r->steps - first);
    area a = {random_below(seed, r->width), random_below(seed, r->height), 1, 1, 0};
    if (random_below(seed, 4))
        a.w += random_below(seed, r->width - a.x), a.h += random_below(seed, r->height - a.y);
    int64_t ends[2] = {key_at(all, random_below(seed, count)), key_at(all, random_below(seed, count))};
    key_range keys = {MIN(ends[0], ends[1]) + random_below(seed, 2), MAX(ends[0], ends[1])};

    SCOPED_CELLS cells read = cells_allocate(r->type, a.w, a.h * steps);
    SCOPED_MEMORY uint8_t *found = calloc(count, 1);
    ASSERT_OK(view_read_steps(&the_task, built, (plane){first, 0}, steps, a, read));
    baseline_view_search(built, a, first, steps, keys, note_find, &(tally_of_finds){r, found});
    for (int64_t i = 0, next = 0; i < count; i++) {
        int64_t step = i / (r->width * r->height);
        bool is_asked = step >= first && step < first + steps &&
                        !area_is_empty(area_within((area){i % r->width, i / r->width % r->height, 1, 1, 0}, a));
        assert_int_equal(found[i], is_asked && all.valid[i] && key_at(all, i) >= keys.lo && key_at(all, i) <= keys.hi);
        if (!is_asked)
            continue;
        assert_int_equal(read.valid[next], all.valid[i]);
        assert_int_equal(key_at(read, next++), key_at(all, i));
    }
}

static void cells_windows_and_searches_are_the_arrays(void **state) {
    (void)state;
    const baseline_class *const classes[] = {&K3_TREE, &MAPPING_4D3D, &K2_ACC, &K2_TREAP};
    for (uint64_t round = 0; round < ROUNDS * COUNT_OF(classes); round++) {
        const baseline_class *class = classes[round % COUNT_OF(classes)];
        uint64_t seed = round;
        SCOPED_VIEW view *array = small_array(&seed, class->is_for_series);
        SCOPED_VIEW view *built = NULL;
        ASSERT_OK(baseline_view_new(&the_task, class, array, 1 << 24, &built));
        for (int i = 0; i < QUERIES; i++)
            check_query(&seed, array, built);
    }
}

static void a_treap_gives_each_valid_cell_once_from_the_highest_down(void **state) {
    (void)state;
    for (uint64_t round = 0; round < ROUNDS; round++) {
        uint64_t seed = round;
        SCOPED_VIEW view *array = small_array(&seed, false);
        SCOPED_VIEW view *treap = NULL;
        ASSERT_OK(baseline_view_new(&the_task, &K2_TREAP, array, 1 << 24, &treap));
        cells left = array_plane(array, (plane){0, 0});
        descending_cells d = {.view = treap};
        for (int64_t column, row, key, last = INT64_MAX; next_highest_cell(&d, &column, &row, &key); last = key) {
            int64_t at = row * array->raster.width + column;
            assert_true(key <= last && left.valid[at] && key == key_at(left, at));
            left.valid[at] = 0;
        }
        assert_null(memchr(left.valid, 1, array->raster.width * array->raster.height));
        buffer_free(&d.heap);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cells_windows_and_searches_are_the_arrays),
        cmocka_unit_test(a_treap_gives_each_valid_cell_once_from_the_highest_down),
    };
    return cmocka_run_group_tests(tests, support_begin, support_end);
}
