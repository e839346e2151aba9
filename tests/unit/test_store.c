/* Whole stores against plain arrays: rasters, series, appends, and damage. */
#include "support.h"

#include "kinds/combine.h"
#include "kinds/slice.h"
#include "kinds/store_view.h"
#include "store/verify.h"
#include "temporal/select.h"

static void ignore_fault(void *context, const char *fault) {
    (void)context, (void)fault;
}

static void assert_verifies(view *v) {
    ASSERT_OK(store_verify(&the_task, view_store(v), ignore_fault, NULL));
}

static raster series_shape(int64_t w, int64_t h, k2r_type type, int64_t steps, int64_t bands) {
    static const band_info two[] = {{"a", "", 1, 0}, {"b", "", 1, 0}};
    raster shape = raster_plain(w, h, type);
    shape.steps = steps, shape.is_series = steps > 1, shape.bands = bands, shape.band = two;
    return shape;
}

static void rasters_of_awkward_sizes_come_back(void **state) {
    (void)state;
    static const int64_t sizes[][2] = {{1, 1}, {1, 2500}, {2100, 3}, {257, 255}, {513, 300}, {17000, 2}, {1300, 1030}};
    for (uint64_t seed = 0; seed < 3 * COUNT_OF(sizes); seed += SEED_STEP) {
        const int64_t *size = sizes[seed % COUNT_OF(sizes)];
        if (size[0] * size[1] > 1000000 && seed >= COUNT_OF(sizes))
            continue;
        SCOPED_VIEW view *array =
            random_array(series_shape(size[0], size[1], (k2r_type)(seed * 3 % TYPE_COUNT), 1, 1 + seed % 2),
                         seed % VALUE_PATTERNS, seed % GAP_PATTERNS, seed);
        SCOPED_VIEW view *stored = saved_copy(array, "raster.k2r", (save_options){0});
        assert_same_view(array, stored, seed);
        assert_verifies(stored);
    }
}

static void series_come_back_under_each_rule_and_encoding(void **state) {
    (void)state;
    for (uint64_t seed = 0; seed < 30; seed += SEED_STEP) {
        SCOPED_VIEW view *array =
            random_array(series_shape(seed % 5 ? 40 : 270, 35, (k2r_type)(seed % TYPE_COUNT), 9, 1 + seed % 2),
                         seed % VALUE_PATTERNS, seed / 3 % GAP_PATTERNS, seed);
        encoding_id id = seed < 12 ? ENCODING_LEAF_TREE : seed == 29 ? ENCODING_SMALLEST : seed % ENCODING_COUNT;
        SCOPED_VIEW view *stored =
            saved_copy(array, "series.k2r", (save_options){.encoding.id = id, .snapshot_every = seed % 3 * 2});
        assert_same_view(array, stored, seed);
        assert_verifies(stored);
        /* An interval that starts at a log cannot simply copy it. */
        SCOPED_VIEW view *wanted = NULL;
        SCOPED_VIEW view *interval = NULL;
        ASSERT_OK(view_time(&the_task, array, "3..7", &wanted));
        ASSERT_OK(view_time(&the_task, stored, "3..7", &interval));
        SCOPED_VIEW view *copied = saved_copy(interval, "interval.k2r", (save_options){0});
        assert_same_view(wanted, copied, seed);
    }
}

static void a_fixed_interval_puts_snapshots_where_it_says(void **state) {
    (void)state;
    SCOPED_VIEW view *array = random_array(series_shape(50, 50, K2R_INT16, 14, 1), VALUES_TERRAIN, GAPS_NONE, 5);
    SCOPED_VIEW view *stored = saved_copy(array, "fixed.k2r", (save_options){.snapshot_every = 6});
    FOR_EACH_PLANE (p, &array->raster) {
        entry e;
        ASSERT_OK(store_entry(&the_task, view_store(stored), (tile_address){0, p, 0, 0}, 0, &e));
        assert_int_equal(e.back, p.step % 6);
    }
}

static void bytes_do_not_depend_on_threads(void **state) {
    (void)state;
    SCOPED_VIEW view *array = random_array(series_shape(1100, 900, K2R_FLOAT32, 2, 1), VALUES_DECIMALS, GAPS_COAST, 9);
    SCOPED_BUFFER buffer first = {0};
    for (int threads = 1; threads <= 7; threads += 3) {
        SCOPED_TASK task t = task_begin(threads);
        assert_int_equal(view_save(&t, array, scratch_path("threads.k2r"), &(save_options){.replace = true}), K2R_OK);
        SCOPED_BUFFER buffer bytes = file_bytes(scratch_path("threads.k2r"));
        if (threads == 1)
            buffer_swap(&first, &bytes);
        else
            assert_true(same_blob((blob){first.data, first.size}, (blob){bytes.data, bytes.size}));
    }
}

static void append_steps(view *array, const char *steps, const char *path) {
    SCOPED_VIEW view *more = NULL;
    SCOPED_STORE store *s = NULL;
    ASSERT_OK(view_time(&the_task, array, steps, &more));
    ASSERT_OK(store_open_locked(&the_task, path, &s));
    ASSERT_OK(view_append(&the_task, more, s, &(save_options){0}));
}

static ino_t inode_of(const char *path) {
    struct stat status;
    assert_int_equal(stat(path, &status), 0);
    return status.st_ino;
}

/* The counts cross the ends of runs, and the points where the tree over planes grows a level. */
static void appends_add_up_to_the_whole_and_leave_old_bytes_alone(void **state) {
    (void)state;
    static const char *const parts[] = {"1..62",      "63..63",     "64..64",     "65..4095", "4096..4096",
                                        "4097..8191", "8192..8192", "8193..8200", "8201.."};
    for (int in_runs = 0; in_runs < 2; in_runs++) {
        SCOPED_VIEW view *array =
            random_array(series_shape(5, 4, K2R_INT32, 8500, 1 + in_runs), VALUES_TERRAIN, GAPS_SCATTERED, 3);
        SCOPED_VIEW view *start = NULL;
        ASSERT_OK(view_time(&the_task, array, "0..0", &start));
        SCOPED_VIEW view *first = saved_copy(start, "grows.k2r", (save_options){.reencode = !in_runs});
        for (size_t i = 0; i < COUNT_OF(parts); i++) {
            const char *path = scratch_path("grows.k2r");
            SCOPED_BUFFER buffer before = file_bytes(path);
            ino_t inode = inode_of(path);
            append_steps(array, parts[i], path);
            SCOPED_BUFFER buffer after = file_bytes(path);
            if (inode_of(path) == inode)
                assert_memory_equal(before.data + HEADER_SIZE, after.data + HEADER_SIZE, before.size - HEADER_SIZE);
        }
        SCOPED_VIEW view *whole = NULL;
        ASSERT_OK(view_open(&the_task, scratch_path("grows.k2r"), &whole));
        assert_int_equal(store_is_in_runs(view_store(whole)), in_runs);
        assert_same_view(array, whole, 1);
        assert_same_view(start, first, 1);
        assert_verifies(whole);
    }
}

static void assert_same_steps(view *expected, view *actual, plane first, int64_t count, area a) {
    k2r_type type = expected->raster.type;
    SCOPED_CELLS cells wanted = cells_allocate(type, a.w, count * a.h);
    SCOPED_CELLS cells found = cells_allocate(type, a.w, count * a.h);
    ASSERT_OK(view_read_steps(&the_task, expected, first, count, a, wanted));
    ASSERT_OK(view_read_steps(&the_task, actual, first, count, a, found));
    assert_memory_equal(wanted.values, found.values, count * a.w * a.h * (type_size(type) + 1));
    bounds b = view_bounds_of_steps(&the_task, actual, first, count, a);
    for (int64_t i = 0; i < count * a.w * a.h; i++) {
        int64_t key = key_load(type, wanted.values, i);
        assert_true(wanted.valid[i] ? b.valid & ALL_VALID && b.lo <= key && key <= b.hi : b.valid & NONE_VALID);
    }
}

static void long_series_on_small_grids_come_back_from_runs(void **state) {
    (void)state;
    static const int64_t sizes[][3] = {{1, 1, 600}, {3, 2, 256}, {9, 7, 300}, {1, 40, 33}, {16, 16, 257}, {30, 19, 40}};
    for (uint64_t seed = 0; seed < 48; seed += SEED_STEP == 1 ? 1 : 5) {
        const int64_t *size = sizes[seed % COUNT_OF(sizes)];
        SCOPED_VIEW view *array =
            random_array(series_shape(size[0], size[1], (k2r_type)(seed * 7 % TYPE_COUNT), size[2], 1 + seed / 6 % 2),
                         seed / 6 % VALUE_PATTERNS, seed / 5 % GAP_PATTERNS, seed);
        SCOPED_VIEW view *stored = saved_copy(array, "runs.k2r", (save_options){0});
        assert_true(store_is_in_runs(view_store(stored)) || size[0] * size[1] > LEAF_CELLS);
        assert_same_view(array, stored, seed);
        assert_verifies(stored);
        uint64_t random = seed;
        for (int64_t i = 0; i < 6; i++)
            assert_same_steps(array, stored, (plane){i * i, array->raster.bands - 1}, size[2] - i * i - i,
                              i ? random_area(&array->raster, i == 5, &random) : raster_area(&array->raster));
    }
}

static k2r_status open_and_verify(const char *path) {
    SCOPED_VIEW view *v = NULL;
    task_end(&the_task);
    TRY(view_open(&the_task, path, &v));
    return store_verify(&the_task, view_store(v), ignore_fault, NULL);
}

static void verify_finds_every_flipped_bit_and_truncation(void **state) {
    (void)state;
    SCOPED_VIEW view *array = random_array(series_shape(260, 3, K2R_UINT8, 3, 1), VALUES_CLASSES, GAPS_SCATTERED, 2);
    SCOPED_VIEW view *start = NULL;
    ASSERT_OK(view_time(&the_task, array, "0..1", &start));
    view *stored = saved_copy(start, "whole.k2r", (save_options){0});
    view_release(&stored);
    append_steps(array, "2..2", scratch_path("whole.k2r"));
    SCOPED_BUFFER buffer bytes = file_bytes(scratch_path("whole.k2r"));
    assert_int_equal(open_and_verify(scratch_path("whole.k2r")), K2R_OK);
    cache_set_limit(0); /* the copies may get the same inode and time */
    for (size_t at = 0; at < bytes.size; at++) {
        write_file(scratch_path("cut.k2r"), bytes.data, at);
        assert_int_equal(open_and_verify(scratch_path("cut.k2r")), at ? K2R_DAMAGED : K2R_NOT_A_STORE);
        bytes.data[at] ^= 1 << at % 8;
        write_file(scratch_path("flipped.k2r"), bytes.data, bytes.size);
        bytes.data[at] ^= 1 << at % 8;
        assert_int_equal(open_and_verify(scratch_path("flipped.k2r")), K2R_DAMAGED);
    }
    cache_set_limit(64 << 20);
}

static void a_mosaic_of_aligned_parts_copies_their_tiles(void **state) {
    (void)state;
    SCOPED_VIEW view *array = random_array(raster_plain(700, 300, K2R_INT16), VALUES_TERRAIN, GAPS_COAST, 4);
    SCOPED_VIEW_LIST view_list parts = {0};
    const char *const names[] = {"east.k2r", "west.k2r"};
    for (int i = 0; i < 2; i++) {
        SCOPED_VIEW view *window = NULL;
        ASSERT_OK(view_window(&the_task, array, (area){i ? 0 : 512, 0, 512, 300, 0}, &window));
        ASSERT_OK(view_list_add(&the_task, &parts, saved_copy(window, names[i], (save_options){0})));
    }
    SCOPED_VIEW view *mosaic = NULL;
    ASSERT_OK(view_mosaic(&the_task, (part_list){parts.views, names, 2}, &mosaic));
    the_task.leaves_decoded = 0;
    SCOPED_VIEW view *merged = saved_copy(mosaic, "merged.k2r", (save_options){0});
    assert_int_equal(the_task.leaves_decoded, 0);
    assert_same_view(array, merged, 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(rasters_of_awkward_sizes_come_back),
                                       cmocka_unit_test(series_come_back_under_each_rule_and_encoding),
                                       cmocka_unit_test(a_fixed_interval_puts_snapshots_where_it_says),
                                       cmocka_unit_test(bytes_do_not_depend_on_threads),
                                       cmocka_unit_test(appends_add_up_to_the_whole_and_leave_old_bytes_alone),
                                       cmocka_unit_test(long_series_on_small_grids_come_back_from_runs),
                                       cmocka_unit_test(verify_finds_every_flipped_bit_and_truncation),
                                       cmocka_unit_test(a_mosaic_of_aligned_parts_copies_their_tiles)};
    return cmocka_run_group_tests(tests, support_begin, support_end);
}
