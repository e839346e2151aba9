/* The public functions, against plain arrays. */
#include <stdio.h>

#include "support.h"

enum { WIDTH = 300, HEIGHT = 270, STEPS = 3 };

static const band_info DEPTH = {"depth", "mm", 0.5, 10, SHOWN_PLAIN};

static view *saved_series(void) {
    static instant times[STEPS];
    for (int i = 0; i < STEPS; i++)
        times[i] = instant_of(2020, 2, 28 + i, 0);
    raster shape = raster_plain(WIDTH, HEIGHT, K2R_INT16);
    shape.steps = STEPS;
    shape.is_series = true;
    shape.times = times;
    shape.calendar = "360_day";
    shape.band = &DEPTH;
    view *array = random_array(shape, VALUES_TERRAIN, GAPS_COAST, 1);
    ASSERT_OK(view_save(&the_task, array, scratch_path("a.k2r"), &(save_options){.replace = true}));
    return array;
}

static k2r_path *opened(const char *name) {
    k2r_path *path;
    assert_int_equal(k2r_path_open(scratch_path("."), name, &path, NULL), K2R_OK);
    return path;
}

static void a_path_gives_a_view_with_its_cells_and_description(void **state) {
    (void)state;
    SCOPED_VIEW view *array = saved_series();
    k2r_path *path = opened("r/a/window/10_5_299_269");
    SCOPED_VIEW view *v = NULL;
    assert_int_equal(k2r_path_view(path, &v, NULL), K2R_OK);
    k2r_path_close(path);

    static int16_t values[2][260][280];
    static uint8_t valid[2][260][280];
    k2r_window window = {3, 2, 280, 260, .step = 1};
    assert_int_equal(k2r_read_stored(v, &window, 2, values, &valid[0][0][0], NULL), K2R_OK);
    for (int i = 0; i < 2; i++) {
        SCOPED_CELLS cells expected = {0};
        ASSERT_OK(view_load(&the_task, array, (plane){1 + i, 0}, (area){13, 7, 280, 260, 0}, &expected));
        assert_memory_equal(values[i], expected.values, sizeof values[i]);
        assert_memory_equal(valid[i], expected.valid, sizeof valid[i]);
    }
    assert_int_equal(k2r_read_stored(v, &window, 3, values, NULL, NULL), K2R_NOT_FOUND);

    k2r_band band;
    char time[K2R_TIME_BYTES];
    int16_t nodata;
    assert_int_equal(k2r_describe_band(v, 0, &band, NULL), K2R_OK);
    assert_string_equal(band.name, "depth");
    assert_string_equal(band.units, "mm");
    assert_true(band.scale == 0.5 && band.offset == 10);
    assert_int_equal(k2r_describe_band(v, 1, &band, NULL), K2R_NOT_FOUND);
    assert_int_equal(k2r_time(v, 2, time, NULL), K2R_OK);
    assert_string_equal(time, "2020-02-30T00:00:00");
    assert_string_equal(k2r_calendar(v), "360_day");
    assert_true(k2r_nodata(v, &nodata));
    assert_true(nodata == array->raster.fill);
}

static void a_file_is_read_at_any_offset(void **state) {
    (void)state;
    SCOPED_VIEW view *array = saved_series();
    SCOPED_CELLS cells last = {0};
    ASSERT_OK(view_load(&the_task, array, (plane){STEPS - 1, 0}, raster_area(&array->raster), &last));
    k2r_path *path = opened("r/a.npy");
    uint64_t size;
    static uint8_t bytes[2 * WIDTH * HEIGHT + 100];
    size_t count = sizeof bytes;
    assert_false(k2r_path_is_directory(path));
    assert_int_equal(k2r_path_size(path, &size, NULL), K2R_OK);
    assert_int_equal(k2r_path_read(path, size - (sizeof bytes - 100), bytes, &count, NULL), K2R_OK);
    assert_int_equal(count, sizeof bytes - 100);
    assert_memory_equal(bytes, last.values, count);
    assert_int_equal(k2r_path_read(path, size + 1, bytes, &count, NULL), K2R_OK);
    assert_int_equal(count, 0);
    k2r_path_close(path);
}

static void note_name(void *names, const char *name, int is_directory) {
    put_format(names, "%s%s ", name, is_directory ? "/" : "");
}

static void a_directory_is_listed_and_is_no_file(void **state) {
    (void)state;
    k2r_close(saved_series());
    SCOPED_BUFFER buffer names = {0};
    k2r_path *path = opened("r");
    k2r_view *v;
    k2r_error error;
    assert_int_equal(k2r_path_list(path, note_name, &names, NULL), K2R_OK);
    assert_string_equal(buffer_text(&names), "a/ a.tif ");
    assert_int_equal(k2r_path_size(path, &(uint64_t){0}, NULL), K2R_INVALID);
    assert_int_equal(k2r_path_view(path, &v, NULL), K2R_INVALID);
    k2r_path_close(path);
    assert_int_equal(k2r_errno(k2r_path_open(scratch_path("."), "r/a/cell/999_0", &path, &error)), ERANGE);
    assert_null(path);
    assert_non_null(strstr(error.message, "outside"));
}

static void a_cancelled_call_ends_and_can_be_made_again(void **state) {
    (void)state;
    k2r_close(saved_series());
    k2r_path *path = opened("r/(sin(a))/stats.json");
    uint64_t size;
    int cancelled = 1;
    k2r_set_options(&(k2r_options){.threads = 3, .cancelled = &cancelled});
    assert_int_equal(k2r_path_size(path, &size, NULL), K2R_INTERRUPTED);
    cancelled = 0;
    assert_int_equal(k2r_path_size(path, &size, NULL), K2R_OK);
    k2r_set_options(NULL);
    k2r_path_close(path);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_path_gives_a_view_with_its_cells_and_description),
                                       cmocka_unit_test(a_file_is_read_at_any_offset),
                                       cmocka_unit_test(a_directory_is_listed_and_is_no_file),
                                       cmocka_unit_test(a_cancelled_call_ends_and_can_be_made_again)};
    return cmocka_run_group_tests(tests, support_begin, support_end);
}
