#include "vector/feature_zones.h"

#include "vector/cover_walk.h"

enum { LONG_RUN = 32, GATHERED_CELLS = 4 * TILE_SIDE };

typedef struct {
    cover_visitor visitor;
    k2r_type type;
    summary whole;       /* cells of weight 1 */
    tally weighted;      /* other long runs */
    running_tally loose; /* the rest */

    /* Most runs are too short to be summarised in vectors, so those of weight 1 are put end to end first. */
    int gathered;
    uint64_t values[GATHERED_CELLS];
    uint8_t valid[GATHERED_CELLS];
} tallying;

static void take_summary(cover_visitor *self, const summary *s) {
    summary_add(((tallying *)self)->type, &((tallying *)self)->whole, s);
}

static void tally_gathered(tallying *sums) {
    summary s = kernels()->summarise((cells){sums->type, sums->values, sums->valid, 0}, sums->gathered);
    take_summary(&sums->visitor, &s);
    sums->gathered = 0;
}

static void tally_run(cover_visitor *self, span where, cells run) {
    tallying *sums = (tallying *)self;
    size_t count = where.end - where.first, size = type_size(run.type);
    if (where.weight == 1) {
        if (sums->gathered + count > GATHERED_CELLS)
            tally_gathered(sums);
        memcpy((char *)sums->values + sums->gathered * size, run.values, count * size);
        memcpy(sums->valid + sums->gathered, run.valid, count);
        sums->gathered += (int)count;
    } else if (count < LONG_RUN) {
        for (size_t i = 0; i < count; i++)
            if (run.valid[i])
                running_add(&sums->loose, run.type, key_load(run.type, run.values, i), where.weight);
    } else {
        summary s = kernels()->summarise(run, (int64_t)count);
        tally part = tally_of_summary(run.type, &s);
        part.sum *= where.weight, part.count *= where.weight, part.squares *= where.weight;
        tally_add(&sums->weighted, &part);
    }
}

typedef struct {
    const coverage *coverage;
    view *view;
    plane plane;
    int64_t top;
    tally *results;
} tile_rows;

static k2r_status tally_tile_row(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    const tile_rows *rows = context;
    tallying sums; /* a small feature cannot afford to clear all of it */
    memset(&sums, 0, offsetof(tallying, values));
    sums.visitor = (cover_visitor){.take_summary = take_summary, .visit = tally_run};
    sums.type = rows->view->raster.type;
    TRY(coverage_walk(t, rows->coverage, (area){0, rows->top + index * TILE_SIDE, MOST_SIDE, TILE_SIDE, 0}, rows->view,
                      rows->plane, &sums.visitor));
    tally_gathered(&sums);
    tally loose = running_result(sums.type, &sums.loose), *result = &rows->results[index];
    *result = tally_of_summary(sums.type, &sums.whole);
    tally_add(result, &sums.weighted);
    tally_add(result, &loose);
    return K2R_OK;
}

k2r_status coverage_tally(task *t, const coverage *c, view *v, plane p, tally *out) {
    *out = (tally){0};
    if (!c->count)
        return K2R_OK;
    int64_t top = c->extent.y - (c->extent.y + v->phase_y) % TILE_SIDE,
            count = ceil_div(c->extent.y + c->extent.h - top, TILE_SIDE);
    SCOPED_MEMORY tally *results = malloc(count * sizeof *results);
    if (!results)
        return FAIL_MEMORY(t);
    TRY(parallel_for(t, count, tally_tile_row, &(tile_rows){c, v, p, top, results}));
    for (int64_t i = 0; i < count; i++)
        tally_add(out, &results[i]);
    *out = tally_scaled(*out, band_scaling(&v->raster.band[p.band]));
    return K2R_OK;
}
