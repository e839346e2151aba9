#include "support.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>

#include "kinds/store_view.h"

task the_task;
const char *current_case = "";
static char scratch[] = "/tmp/k2r-unit-XXXXXX";

int support_begin(void **state) {
    (void)state;
    the_task = task_begin(2);
    return mkdtemp(scratch) ? 0 : -1;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
    (void)status, (void)kind, (void)place;
    return remove(path);
}

int support_end(void **state) {
    (void)state;
    task_end(&the_task);
    cache_set_limit(0);
    return nftw(scratch, remove_entry, 4, FTW_DEPTH);
}

const char *scratch_path(const char *name) {
    static char paths[4][256];
    static int next;
    char *path = paths[next++ % 4];
    snprintf(path, sizeof paths[0], "%s/%s", scratch, name);
    return path;
}

static int64_t clamped_key(k2r_type type, double value) {
    if (type_is_float(type))
        return key_of(type, value);
    double top = type_size(type) == 8 ? 1e18 : (double)type_max_key(type);
    return key_of(type, floor(CLAMP(value, type_is_signed(type) ? -top : 0, top)));
}

static int64_t any_key(k2r_type type, uint64_t *seed) {
    uint64_t span = (uint64_t)type_max_key(type) - (uint64_t)type_min_key(type), pick = next_random(seed);
    return (int64_t)((uint64_t)type_min_key(type) + (span == UINT64_MAX ? pick : pick % (span + 1)));
}

static int64_t pattern_key(k2r_type type, value_pattern pattern, int64_t x, int64_t y, uint64_t *seed) {
    double height = generated_height((double)x * 3, (double)y * 3), reach = type_size(type) == 1   ? 120
                                                                            : type_size(type) == 2 ? 9000
                                                                                                   : 4e7;
    const int64_t extremes[] = {type_min_key(type),     type_max_key(type), type_min_key(type) + 1,
                                type_max_key(type) - 1, key_of(type, 0),    type_is_float(type) ? -1 : 1};
    switch (pattern) {
    case VALUES_TERRAIN: return clamped_key(type, (height - 0.3) * reach);
    case VALUES_CLASSES:
        return clamped_key(type, random_below(seed, 40) ? floor(height * 9) * 11 : (double)random_below(seed, 13));
    case VALUES_NOISE: return any_key(type, seed);
    case VALUES_EXTREMES: return extremes[random_below(seed, 9) ? (x / 5 + y / 7) % 6 : random_below(seed, 6)];
    case VALUES_DECIMALS:
        return clamped_key(type, round((height - 0.45) * 20000) / 100) +
               (type_is_float(type) && !random_below(seed, 500));
    case VALUES_SPARSE: return clamped_key(type, random_below(seed, 25) ? 0 : pow(reach, random_fraction(seed)));
    case VALUES_STEPPED: return clamped_key(type, floor(height * 25) * (type_size(type) == 1 ? 5 : 1250));
    default: return clamped_key(type, 7);
    }
}

static bool pattern_is_valid(gap_pattern pattern, int64_t x, int64_t y, uint64_t *seed) {
    switch (pattern) {
    case GAPS_NONE: return true;
    case GAPS_SCATTERED: return random_below(seed, 7);
    case GAPS_NEARLY_ALL: return !random_below(seed, 300);
    case GAPS_ALL: return false;
    default: return generated_height((double)y * 9, (double)x * 9) > 0.45;
    }
}

static void make_later_step(view *array, plane p, value_pattern values, uint64_t *seed) {
    const raster *r = &array->raster;
    cells now = array_plane(array, p), before = array_plane(array, (plane){p.step - 1, p.band});
    int64_t kind = random_below(seed, 4);
    area changed = kind == 3 ? raster_area(r) : random_area(r, 0, seed);
    cells_copy(now, before, r->width, r->height, 0);
    for (int64_t y = changed.y; kind && y < changed.y + changed.h; y++)
        for (int64_t x = changed.x, i = y * r->width + x; x < changed.x + changed.w; x++, i++) {
            int64_t key = key_load(r->type, now.values, i);
            if (kind == 1)
                key = pattern_key(r->type, values, x + 31 * p.step, y, seed);
            else if (key < type_max_key(r->type) - 3)
                key += kind == 2 ? 2 : random_below(seed, 2);
            if (now.valid[i] && (r->nodata_form != MARKED_NODATA || key != r->fill))
                key_store(r->type, now.values, i, key);
        }
}

view *random_array(raster shape, value_pattern values, gap_pattern gaps, uint64_t seed) {
    if (gaps != GAPS_NONE)
        raster_set_nodata(&shape, 101);
    view *array;
    ASSERT_OK(array_new(&the_task, &shape, &array));
    FOR_EACH_PLANE (p, &shape) {
        cells c = array_plane(array, p);
        for (int64_t i = 0; !p.step && i < shape.width * shape.height; i++) {
            int64_t x = i % shape.width, y = i / shape.width,
                    key = pattern_key(c.type, values, x + 500 * p.band, y, &seed);
            c.valid[i] = pattern_is_valid(gaps, x, y, &seed) && (gaps == GAPS_NONE || key != shape.fill);
            bool hides_nan = type_is_float(c.type) && i % 3 == 0;
            key_store(c.type, c.values, i,
                      c.valid[i]                   ? key
                      : gaps != GAPS_HIDING_VALUES ? shape.fill
                      : hides_nan                  ? type_max_key(c.type) + 1 + i % 5
                                                   : key);
        }
        if (p.step)
            make_later_step(array, p, values, &seed);
    }
    return array;
}

area random_area(const raster *r, int level, uint64_t *seed) {
    area a = {random_below(seed, r->width), random_below(seed, r->height), .level = level};
    if (level && random_below(seed, 2))
        a.x &= -(INT64_C(1) << level), a.y &= -(INT64_C(1) << level);
    int64_t most = INT64_C(1) << random_below(seed, 11);
    a.w = 1 + random_below(seed, MIN(most, ((r->width - 1 - a.x) >> level) + 1));
    a.h = 1 + random_below(seed, MIN(most, ((r->height - 1 - a.y) >> level) + 1));
    return a;
}

view *saved_copy(view *source, const char *name, save_options options) {
    view *copy;
    options.replace = true;
    ASSERT_OK(view_save(&the_task, source, scratch_path(name), &options));
    ASSERT_OK(view_open(&the_task, scratch_path(name), &copy));
    return copy;
}

void assert_same_area(view *expected, view *actual, plane p, area a) {
    SCOPED_CELLS cells ours = {0};
    SCOPED_CELLS cells theirs = {0};
    assert_int_equal(expected->raster.type, actual->raster.type);
    ASSERT_OK(view_load(&the_task, expected, p, a, &theirs));
    ASSERT_OK(view_load(&the_task, actual, p, a, &ours));
    bounds b = view_bounds(&the_task, actual, p, a);
    for (int64_t i = 0; i < a.w * a.h; i++) {
        int64_t key = key_load(ours.type, ours.values, i), wanted = key_load(ours.type, theirs.values, i);
        bool is_enclosed = ours.valid[i] ? b.valid & ALL_VALID && key >= b.lo && key <= b.hi : b.valid & NONE_VALID;
        if (key == wanted && ours.valid[i] == theirs.valid[i] && is_enclosed)
            continue;
        fail_msg("%s: %s cell %lld,%lld of step %lld at level %d is %lld (valid %d), not %lld (valid %d); its bounds "
                 "are %lld..%lld (%d)",
                 current_case, type_name(ours.type), (long long)(a.x + (i % a.w << a.level)),
                 (long long)(a.y + (i / a.w << a.level)), (long long)p.step, a.level, (long long)key, ours.valid[i],
                 (long long)wanted, theirs.valid[i], (long long)b.lo, (long long)b.hi, b.valid);
    }
}

void assert_same_view(view *expected, view *actual, uint64_t seed) {
    const raster *r = &expected->raster;
    assert_true(area_equals(raster_area(r), raster_area(&actual->raster)));
    assert_int_equal(raster_planes(r), raster_planes(&actual->raster));
    FOR_EACH_PLANE (p, r)
        assert_same_area(expected, actual, p, raster_area(r));
    for (int i = 0; i < 24; i++) {
        plane p = raster_plane(r, random_below(&seed, raster_planes(r)));
        assert_same_area(expected, actual, p, random_area(r, i % 2 ? 0 : (int)random_below(&seed, 7), &seed));
    }
}

buffer file_bytes(const char *path) {
    SCOPED_DESCRIPTOR int fd = open(path, O_RDONLY);
    buffer bytes = {0};
    off_t size = lseek(fd, 0, SEEK_END);
    assert_true(size >= 0);
    ASSERT_OK(read_at(&the_task, fd, 0, buffer_extend(&bytes, size), size));
    return bytes;
}

void write_file(const char *path, const void *bytes, size_t size) {
    unlink(path);
    SCOPED_DESCRIPTOR int fd = open(path, O_WRONLY | O_CREAT, 0600);
    ASSERT_OK(write_at(&the_task, fd, 0, bytes, size));
}
