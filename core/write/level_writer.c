#include "write/level_writer.h"

#define LOOK_AHEAD_BYTES (INT64_C(128) << 20) /* in one step's cells, uncompressed */
enum { MOST_IN_HAND = 1 << 14 };              /* tiles: a wider row is made in parts */

typedef struct {
    const level_job *job;
    snapshot_rule rule;
    int64_t first_step, row_tiles; /* a row of tiles is that of every band */
    snapshot_chain *histories;     /* for each tile of a step; NULL unless it is a series */
    tile_tree_builder *trees;      /* for each band */
    plane_tree_builder planes;
    cells *canvases; /* for each worker */
    int workers;

    /* The batch in hand. */
    int64_t step, first_row, batch_rows;
    int64_t first_tile, room; /* of the part of it that is being made */
    coded_tile *due;

    /* The batch before it, until that is written. */
    struct {
        int64_t step, first, count;
        coded_tile *tiles;
    } waiting;
    bool writes_meanwhile;
} level_writer;

static void level_writer_free(level_writer **handle) {
    level_writer *w = take(handle);
    if (!w)
        return;
    for (int64_t i = 0; w->histories && i < w->row_tiles * w->job->grid.down; i++)
        snapshots_free(&w->histories[i]);
    for (int64_t i = 0; w->trees && i < w->job->raster->bands; i++)
        tile_tree_free(&w->trees[i]);
    for (int64_t i = 0; w->due && w->waiting.tiles && i < w->room; i++) {
        buffer_free(&w->due[i].bytes);
        buffer_free(&w->waiting.tiles[i].bytes);
    }
    for (int i = 0; w->canvases && i < w->workers; i++)
        cells_free(&w->canvases[i]);
    free(w->histories);
    free(w->trees);
    free(w->due);
    free(w->waiting.tiles);
    free(w->canvases);
    free(w);
}

/* A step's tiles go by row, then band, then column, so that an interleaved file is read once. */
static tile_address address_of(const level_writer *w, int64_t step, int64_t index) {
    int64_t across = w->job->grid.across;
    return (tile_address){w->job->level, {step, index % w->row_tiles / across}, index % across, index / w->row_tiles};
}

static k2r_status try_to_copy(task *t, level_writer *w, snapshot_chain *h, plane p, area a, coded_tile *due,
                              bool *copied) {
    const level_job *job = w->job;
    *copied = false;
    if (job->options->reencode)
        return K2R_OK;
    TRY(view_copy_tile(t, job->source, p, a, due, copied));
    if (!*copied)
        h->copyable_from = w->step + 1;
    *copied = *copied && snapshots_accepts(h, w->step, &due->entry);
    if (!*copied)
        buffer_truncate(&due->bytes, 0);
    return K2R_OK;
}

/* For each row of an area; or NULL. */
static const scaling *find_packings(task *t, const level_job *job, plane p, area a, scaling rows[TILE_SIDE]) {
    if (!type_is_float(job->raster->type))
        return NULL;
    for (int64_t y = 0; y < a.h; y++)
        rows[y] = job->is_in_runs ? view_packing(t, job->sampled, p, (area){a.x, y, a.w, 1, 0})
                  : y             ? rows[0]
                                  : view_packing(t, job->sampled, p, a);
    return rows;
}

static k2r_status make_tile(task *t, void *context, int64_t in_batch, int worker) {
    level_writer *w = context;
    const level_job *job = w->job;
    int64_t index = w->first_tile + in_batch;
    tile_address at = address_of(w, w->step, index);
    snapshot_chain none = {0}, *h = w->histories ? &w->histories[index] : &none;
    coded_tile *due = &w->due[in_batch];
    int shift = job->grid.shift;
    tile_shape shape = tile_shape_at(&job->grid, job->raster->type, at.column, at.row);
    area a = {at.column * TILE_SIDE << shift, at.row * TILE_SIDE << shift, shape.w, shape.h, shift};
    plane in_source = {w->step - w->first_step, at.plane.band},
          in_sampled = job->sampled == job->source ? in_source : at.plane;

    bool copied;
    TRY(try_to_copy(t, w, h, in_source, a, due, &copied));
    if (copied)
        return snapshots_copy(t, h, &w->rule, w->step, shape, due);
    bounds b = view_bounds(t, job->sampled, in_sampled, a);
    /* A source's own invalid cells may hold values worth keeping, so those are read. */
    bool only_fill =
        job->sampled->raster.nodata_form == MARKED_NAN || job->sampled->raster.nodata_form == MARKED_UNUSED;
    if (bounds_are_uniform(b) || (b.valid == NONE_VALID && only_fill)) {
        due->entry = (entry){.summary = summary_uniform(shape.type, b.lo, b.valid == ALL_VALID ? a.w * a.h : 0)};
        return snapshots_copy(t, h, &w->rule, w->step, shape, due);
    }
    cells *canvas = &w->canvases[worker];
    if (!canvas->values && !(*canvas = cells_allocate(shape.type, TILE_SIDE, TILE_SIDE)).values)
        return FAIL_MEMORY(t);
    TRY(view_read(t, job->sampled, in_sampled, a, *canvas));
    scaling packings[TILE_SIDE];
    tile_input in = {shape,
                     *canvas,
                     job->raster->fill,
                     job->options->encoding,
                     .is_run = job->is_in_runs,
                     .packings = find_packings(t, job, in_sampled, a, packings),
                     .seeks_packing = job->writer->hints & HINT_MAY_UPGRADE};
    return snapshots_encode(t, h, &w->rule, w->step, &in, due);
}

static k2r_status write_tile(task *t, level_writer *w, int64_t step, int64_t index, coded_tile *coded) {
    const level_job *job = w->job;
    if (tile_bytes_are_packed(coded->bytes.data, coded->bytes.size))
        job->writer->features |= FEATURE_PACKED_TILES;
    SCOPED(snapshots_free) snapshot_chain none = {0};
    TRY(snapshots_write(t, w->histories ? &w->histories[index] : &none, job->writer, step, coded));
    tile_address at = address_of(w, step, index);
    tile_tree_builder *tree = &w->trees[at.plane.band];
    TRY(tile_tree_add(t, tree, job->writer, &coded->entry));
    bool ends_plane = at.column + 1 == job->grid.across && at.row + 1 == job->grid.down;
    return ends_plane ? plane_tree_add(t, &w->planes, job->writer, &tree->root) : K2R_OK;
}

static k2r_status write_waiting(task *t, level_writer *w) {
    for (int64_t i = 0; i < w->waiting.count; i++)
        TRY(write_tile(t, w, w->waiting.step, w->waiting.first + i, &w->waiting.tiles[i]));
    w->waiting.count = 0;
    return K2R_OK;
}

/* Writing is one core's work, so the others get on with the next batch. */
static k2r_status write_or_make(task *t, void *context, int64_t job, int worker) {
    level_writer *w = context;
    return job < w->writes_meanwhile ? write_waiting(t, w) : make_tile(t, w, job - w->writes_meanwhile, worker);
}

static k2r_status make_tiles(task *t, level_writer *w, int64_t count) {
    w->writes_meanwhile = w->waiting.count;
    TRY(parallel_for(t, w->writes_meanwhile + count, write_or_make, w));
    coded_tile *made = w->due;
    w->due = w->waiting.tiles;
    w->waiting.tiles = made;
    w->waiting.step = w->step - w->rule.looks_ahead;
    w->waiting.first = w->first_tile;
    w->waiting.count = w->waiting.step >= w->first_step ? count : 0;
    return K2R_OK;
}

static k2r_status write_batch(task *t, level_writer *w) {
    const level_job *job = w->job;
    const raster *r = job->raster;
    int64_t rows = MIN(w->batch_rows, job->grid.down - w->first_row), top = w->first_row * TILE_SIDE;
    if (!job->level)
        TRY(view_stage(t, job->source, w->step - w->first_step,
                       (area){0, top, r->width, MIN(rows * TILE_SIDE, r->height - top), 0}));
    int64_t end = (w->first_row + rows) * w->row_tiles;
    for (w->first_tile = w->first_row * w->row_tiles; w->first_tile < end; w->first_tile += w->room)
        TRY(make_tiles(t, w, MIN(w->room, end - w->first_tile)));
    if (w->first_row + rows == job->grid.down) /* the next step's logs refer to what this one wrote */
        TRY(write_waiting(t, w));
    if (!job->level && job->options->progress)
        job->options->progress(
            ((double)(w->step - w->first_step) + (double)(w->first_row + rows) / (double)job->grid.down) /
            (double)(r->steps - w->first_step));
    return K2R_OK;
}

static snapshot_rule rule_for(const level_job *job) {
    const raster *r = job->raster;
    int64_t steps_that_fit = LOOK_AHEAD_BYTES / (job->grid.width * job->grid.height * r->bands * type_size(r->type));
    snapshot_rule rule = {job->options->snapshot_every, .is_series = r->steps > 1 && !job->is_in_runs,
                          .steps = r->steps, .file = job->writer};
    rule.looks_ahead = rule.is_series && steps_that_fit && !rule.snapshot_every;
    rule.pooled = rule.looks_ahead ? (int)MIN(MOST_POOLED, steps_that_fit) : 0;
    return rule;
}

static k2r_status set_up(task *t, const level_job *job, level_writer *w) {
    const raster *r = job->raster;
    w->job = job;
    w->first_step = job->kept_steps;
    w->row_tiles = job->grid.across * r->bands;
    w->workers = t->threads;
    w->batch_rows = MIN(job->grid.down, ceil_div(INT64_C(16) * t->threads, w->row_tiles));
    w->room = MIN(w->batch_rows * w->row_tiles, MOST_IN_HAND);
    w->planes.type = r->type;
    w->rule = rule_for(job);
    if (w->rule.is_series)
        w->histories = calloc(w->row_tiles * job->grid.down, sizeof *w->histories);
    w->trees = calloc(r->bands, sizeof *w->trees);
    w->due = calloc(w->room, sizeof *w->due);
    w->waiting.tiles = calloc(w->room, sizeof *w->due);
    w->canvases = calloc(w->workers, sizeof *w->canvases);
    if ((w->rule.is_series && !w->histories) || !w->trees || !w->due || !w->waiting.tiles || !w->canvases)
        return FAIL_MEMORY(t);
    for (int64_t band = 0; band < r->bands; band++)
        w->trees[band] = (tile_tree_builder){job->grid, r->type};
    if (!job->old)
        return K2R_OK;
    for (int64_t i = 0; w->histories && i < w->row_tiles * job->grid.down; i++)
        TRY(snapshots_resume(t, &w->histories[i], job->old, address_of(w, w->first_step - 1, i)));
    return store_resume_planes(t, job->old, job->level, job->kept_steps, &w->planes, &job->writer->superseded);
}

k2r_status write_level(task *t, const level_job *job, piece *planes) {
    SCOPED(level_writer_free) level_writer *w = calloc(1, sizeof *w);
    if (!w)
        return FAIL_MEMORY(t);
    TRY(set_up(t, job, w));
    for (w->step = w->first_step; w->step < job->raster->steps; w->step++)
        for (w->first_row = 0; w->first_row < job->grid.down; w->first_row += w->batch_rows)
            TRY(write_batch(t, w));
    for (int64_t i = 0; w->rule.looks_ahead && i < w->row_tiles * job->grid.down; i++)
        TRY(write_tile(t, w, w->step - 1, i, &w->histories[i].held));
    if (!job->level)
        TRY(view_stage(t, job->source, 0, (area){0}));
    return plane_tree_finish(t, &w->planes, job->writer, planes);
}
