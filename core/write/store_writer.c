#include "write/store_writer.h"

#include "kinds/runs_view.h"
#include "kinds/store_view.h"
#include "write/level_writer.h"
#include "write/run_maker.h"

enum {
    FEW_TILES = 16,            /* a level this small is quick to sample, so it needs no stored overview */
    SLOW_TO_SAMPLE = 16 << 20, /* bytes in a plane */
    DENSE_BITS = 2,
    LONG_SERIES = 32,
    TRIAL_STEPS = 128,
    MOST_RUN_ROW = 1 << 16 /* cells in a step of all bands, since a run of them is held in memory */
};

typedef struct {
    container_writer *file;
    view *source, *old;
    raster raster; /* of the whole store */
    const save_options *options;
    store_level levels[MOST_LEVELS];
    int level_count;
} store_writer;

/* The levels written so far, as a view. */
static k2r_status read_back(task *t, const store_writer *w, view **out) {
    SCOPED_CONTAINER container c = NO_CONTAINER;
    SCOPED_STORE store *s = NULL;
    TRY(container_so_far(t, w->file, &c));
    TRY(store_assemble(t, &c, "the new store", &w->raster, w->levels, w->level_count, &s));
    return view_of_store(t, &s, out);
}

/* `tiled` is what the tiles cover. */
static k2r_status add_level(task *t, store_writer *w, const raster *tiled, int shift, view *source, view *sampled) {
    bool is_in_runs = w->file->features & FEATURE_RUNS;
    store_level *level = &w->levels[w->level_count];
    level->grid = level_grid_of(tiled, shift);
    level_job job = {.writer = w->file,
                     .raster = tiled,
                     .old = w->old ? view_store(w->old) : NULL,
                     .kept_steps = w->old ? w->old->raster.steps / (is_in_runs ? RUN_STEPS : 1) : 0,
                     .source = source,
                     .sampled = sampled,
                     .is_in_runs = is_in_runs,
                     .level = w->level_count++,
                     .grid = level->grid,
                     .options = w->options};
    return write_level(t, &job, &level->planes);
}

static k2r_status write_cells(task *t, store_writer *w) {
    if (!(w->file->features & FEATURE_RUNS))
        return add_level(t, w, &w->raster, 0, w->source, w->source);
    raster tiled = raster_of_runs(&w->raster);
    view *stored = w->old ? NULL : view_runs(w->source);
    if (stored)
        return add_level(t, w, &tiled, 0, stored, stored);
    SCOPED_VIEW view *runs = NULL;
    TRY(view_as_runs(t, &w->raster, w->old, w->source, &runs));
    return add_level(t, w, &tiled, 0, runs, runs);
}

/* Tiles do not hold the fill, and an integer tile does not depend on its type's width, so this can wait until the
 * values are known. */
static k2r_status settle_nodata_form(task *t, store_writer *w) {
    raster *r = &w->raster;
    if (!r->fill_is_tentative)
        return K2R_OK;
    SCOPED_VIEW view *written = NULL;
    TRY(read_back(t, w, &written));
    bounds values = view_band_bounds(t, written, -1);
    TRY(task_check(t));
    r->fill_is_tentative = false;
    bool serves = raster_has_nodata(r) ? r->fill < values.lo || r->fill > values.hi : values.valid == ALL_VALID;
    if (serves || raster_mark_gaps(r, values, raster_planes(r) == 1))
        return K2R_OK;
    return FAIL(t, K2R_INVALID,
                "the cells use both ends of %s, which leaves no value for nodata; give one with --nodata",
                type_name(r->type));
}

/* Overviews start at 1/8, which adds about 2%, and finer ones are sampled from the raster. Where that sampling would
 * be slow and an overview is cheap beside the raster, they start at 1/4. Gives 0 for no more. */
static int next_shift(const store_writer *w) {
    const store *old = w->old ? view_store(w->old) : NULL;
    if (old)
        return w->level_count < old->level_count ? old->levels[w->level_count].grid.shift : 0;
    const level_grid *last = &w->levels[w->level_count - 1].grid;
    if (last->across * last->down <= FEW_TILES)
        return 0;
    if (last->shift)
        return last->shift + 2;
    const raster *r = &w->raster;
    uint64_t plane_bytes = w->file->position / raster_planes(r);
    return plane_bytes >= SLOW_TO_SAMPLE && 8 * plane_bytes >= (uint64_t)(DENSE_BITS * r->width * r->height) ? 2 : 3;
}

static k2r_status write_overview(task *t, store_writer *w, int shift) {
    /* Sampling what was just written would decode all of it again. */
    if (w->level_count == 1 && !w->source->raster.fill_is_tentative &&
        view_has_overview(w->source, (area){0, 0, 1, 1, shift}))
        return add_level(t, w, &w->raster, shift, w->source, w->source);
    SCOPED_VIEW view *written = NULL;
    TRY(read_back(t, w, &written));
    return add_level(t, w, &w->raster, shift, w->source, written);
}

static k2r_status write_all(task *t, store_writer *w) {
    TRY(write_cells(t, w));
    TRY(settle_nodata_form(t, w));
    for (int shift; (shift = next_shift(w));)
        TRY(write_overview(t, w, shift));
    SCOPED_BUFFER buffer root = {0};
    store_write_root(&root, &w->raster, w->levels, w->level_count);
    return container_commit(t, w->file, CONTENT_RASTER, &root);
}

/* The bytes that the first steps take. */
static k2r_status try_layout(task *t, view *source, uint32_t features, uint64_t *size) {
    SCOPED_CONTAINER_WRITER container_writer counter = NO_CONTAINER_WRITER;
    counter.features = features | FEATURE_COMPACT_PAGES;
    counter.hints = HINT_MAY_UPGRADE;
    store_writer w = {&counter, source, NULL, source->raster, &(save_options){.reencode = true}};
    w.raster.steps = MIN(w.raster.steps, TRIAL_STEPS);
    TRY(write_cells(t, &w));
    *size = counter.position;
    return K2R_OK;
}

/* Runs read far faster through time, but they do not predict from the row above, which some fields cannot spare. */
k2r_status view_suits_runs(task *t, view *source, bool *suits) {
    const raster *r = &source->raster;
    *suits = raster_fits_runs(r) && r->steps >= LONG_SERIES && r->width * r->height * r->bands <= MOST_RUN_ROW;
    if (!*suits || r->width * r->height <= LEAF_CELLS)
        return K2R_OK;
    uint64_t in_runs, in_planes;
    TRY(try_layout(t, source, FEATURE_RUNS, &in_runs));
    TRY(try_layout(t, source, 0, &in_planes));
    *suits = in_runs <= in_planes + in_planes / 16;
    return K2R_OK;
}

k2r_status write_store(task *t, container_writer *file, view *source, const save_options *options) {
    bool in_runs = view_runs(source) && !options->reencode;
    if (!in_runs && file->hints & HINT_MAY_UPGRADE)
        TRY(view_suits_runs(t, source, &in_runs));
    bool is_compact = file->hints & HINT_MAY_UPGRADE && source->raster.steps >= LONG_SERIES;
    file->features |= (in_runs ? FEATURE_RUNS : 0) | (is_compact ? FEATURE_COMPACT_PAGES : 0);
    return write_all(t, &(store_writer){file, source, NULL, source->raster, options});
}

k2r_status write_more_steps(task *t, container_writer *file, view *old, view *source, const raster *whole,
                            const save_options *options) {
    return write_all(t, &(store_writer){file, source, old, *whole, options});
}
