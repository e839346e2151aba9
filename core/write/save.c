#include "write/save.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>

#include "kinds/store_view.h"
#include "write/level_writer.h"

enum {
    FEW_TILES = 16,            /* a level this small is quick to sample, so it needs no stored overview */
    SLOW_TO_SAMPLE = 16 << 20, /* bytes in a plane */
    DENSE_BITS = 2
};

/* Overviews start at 1/8, which adds about 2%, and finer ones are sampled from the raster. Where that sampling would
 * be slow and an overview is cheap beside the raster, they start at 1/4. Gives 0 for no more. */
static int next_shift(const raster *r, const level_grid *last, uint64_t raster_bytes) {
    if (last->across * last->down <= FEW_TILES)
        return 0;
    if (last->shift)
        return last->shift + 2;
    uint64_t plane_bytes = raster_bytes / raster_planes(r);
    return plane_bytes >= SLOW_TO_SAMPLE && 8 * plane_bytes >= (uint64_t)(DENSE_BITS * r->width * r->height) ? 2 : 3;
}

/* The levels written so far, as a view. */
static k2r_status read_back(task *t, const container_writer *w, const raster *r, const store_level *levels, int count,
                            view **out) {
    SCOPED_CONTAINER container c = {.fd = fcntl(w->fd, F_DUPFD_CLOEXEC, 0), .length = w->position};
    if (c.fd < 0)
        return FAIL_SYSTEM(t, "cannot read the new store back");
    SCOPED_STORE store *s = NULL;
    TRY(store_assemble(t, &c, "the new store", r, levels, count, &s));
    return view_of_store(t, &s, out);
}

/* Tiles do not hold the fill, and an integer tile does not depend on its type's width, so this can wait until the
 * values are known. */
static k2r_status settle_nodata_form(task *t, raster *r, view *written) {
    bounds values = view_band_bounds(t, written, -1);
    bool serves = raster_has_nodata(r) ? r->fill < values.lo || r->fill > values.hi : values.valid == ALL_VALID;
    if (serves || raster_mark_gaps(r, values, raster_planes(r) == 1))
        return K2R_OK;
    return FAIL(t, K2R_INVALID,
                "the cells use both ends of %s, which leaves no value for nodata; give one with --nodata",
                type_name(r->type));
}

static k2r_status write_store(task *t, int fd, view *source, raster r, const store *old, const save_options *options) {
    SCOPED_CONTAINER_WRITER container_writer w = {0};
    TRY(container_begin(t, fd, old ? &old->container : NULL, &w));
    store_level levels[MOST_LEVELS];
    level_job job = {.writer = &w, .source = source, .sampled = source, .raster = &r, .old = old, .options = options};
    SCOPED_VIEW view *written = NULL;
    for (int shift = 0; shift || !job.level; job.level++) {
        store_level *level = &levels[job.level];
        level->grid = job.grid = level_grid_of(&r, shift);
        TRY(write_level(t, &job, &level->planes));
        view_release(&written);
        TRY(read_back(t, &w, &r, levels, job.level + 1, &written));
        if (r.fill_is_tentative) {
            TRY(settle_nodata_form(t, &r, written));
            r.fill_is_tentative = false;
            view_release(&written);
            TRY(read_back(t, &w, &r, levels, 1, &written));
        }
        shift = !old                               ? next_shift(&r, &level->grid, w.position)
                : job.level + 1 < old->level_count ? old->levels[job.level + 1].grid.shift
                                                   : 0;
        /* Sampling what was just written would decode all of it again. */
        bool source_is_quicker =
            !job.level && !source->raster.fill_is_tentative && view_has_overview(source, (area){0, 0, 1, 1, shift});
        job.sampled = source_is_quicker ? source : written;
    }
    SCOPED_BUFFER buffer root = {0};
    store_write_root(&root, &r, levels, job.level);
    return container_commit(t, &w, CONTENT_RASTER, &root);
}

k2r_status view_save(task *t, view *v, const char *path, const save_options *options) {
    TRY(raster_check_limits(t, &v->raster));
    SCOPED_NEW_FILE new_file file = NO_NEW_FILE;
    TRY(new_file_create(t, path, options->replace, &file));
    if (write_store(t, file.fd, v, v->raster, NULL, options) != K2R_OK)
        return t->error.status == K2R_SYSTEM ? FAIL_WITHIN(t, "%s", path) : failure_of(t);
    return new_file_publish(t, &file);
}

k2r_status store_open_locked(task *t, const char *path, store **out) {
    for (;;) {
        SCOPED_DESCRIPTOR int fd = open(path, O_RDWR | O_CLOEXEC | O_NONBLOCK);
        if (fd < 0)
            return FAIL_SYSTEM(t, "cannot open %s for writing", path);
        while (flock(fd, LOCK_EX) != 0) {
            if (errno != EINTR)
                return FAIL_SYSTEM(t, "cannot lock %s", path);
            TRY(task_check(t));
        }
        struct stat locked, named;
        if (fstat(fd, &locked) == 0 && stat(path, &named) == 0 && locked.st_ino != named.st_ino)
            continue; /* replaced while we waited */
        SCOPED_CONTAINER container c = NO_CONTAINER;
        return container_open(t, take_descriptor(&fd), &c) || store_open(t, &c, path, out) ? FAIL_WITHIN(t, "%s", path)
                                                                                           : K2R_OK;
    }
}

static k2r_status join_times(task *t, const store *s, const raster *more, instant **out) {
    const raster *old = store_raster(s);
    if (!old->times)
        return K2R_OK;
    if (!more->times)
        return FAIL(t, K2R_INVALID, "%s has times, but the new steps have none; give them with --times", s->name);
    if (more->times[0] <= old->times[old->steps - 1])
        return FAIL(t, K2R_INVALID, "the new step at %s is not after the last step of %s, at %s",
                    format_instant(more->times[0]).text, s->name, format_instant(old->times[old->steps - 1]).text);
    *out = malloc((old->steps + more->steps) * sizeof **out);
    if (!*out)
        return FAIL_MEMORY(t);
    memcpy(*out, old->times, old->steps * sizeof **out);
    memcpy(*out + old->steps, more->times, more->steps * sizeof **out);
    return K2R_OK;
}

k2r_status view_append(task *t, view *v, const store *s, const save_options *options) {
    raster r = *store_raster(s);
    if (!r.is_series)
        return FAIL(t, K2R_INVALID, "%s is not a series; make one with k2r import --series", s->name);
    r.steps += v->raster.steps;
    r.nodata_form = v->raster.nodata_form;
    r.fill_is_tentative = v->raster.fill_is_tentative;
    TRY(raster_check_limits(t, &r));
    SCOPED_MEMORY instant *times = NULL;
    TRY(join_times(t, s, &v->raster, &times));
    r.times = times;
    int fd = s->container.fd;
    if (write_store(t, fd, v, r, s, options) == K2R_OK)
        return K2R_OK;
    /* Give the space back, unless the failure came after the header was switched. */
    task quiet = task_begin(1);
    SCOPED_CONTAINER container now = NO_CONTAINER;
    if (container_open(&quiet, fcntl(fd, F_DUPFD_CLOEXEC, 0), &now) == K2R_OK && ftruncate(fd, (off_t)now.length) != 0)
        return failure_of(t);
    return t->error.status == K2R_SYSTEM ? FAIL_WITHIN(t, "%s", s->name) : failure_of(t);
}
