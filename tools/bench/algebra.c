/* The map algebra paper's operations, compressed in and compressed out. The peers use plain loops over tiles. */
#include <stdio.h>
#include <unistd.h>

#include "algebra/plan.h"
#include "bench/bench.h"
#include "query/summarise.h"

typedef struct {
    view view;
    const subject *subject;
    operation op;
    double threshold, (*zone_sums)[ZONES]; /* for each step */
} plain_result;

static k2r_status read_operands(task *t, const plain_result *r, plane p, area a, double *first, double *second) {
    TRY(view_read_physical(t, r->subject->view, p, a, first));
    return r->op == POINTWISE_SUM || r->op == ZONAL_SUM
               ? view_read_physical(t, r->op == ZONAL_SUM ? r->subject->zones : r->subject->second, p, a, second)
               : K2R_OK;
}

static k2r_status read_plain(task *t, view *v, plane p, area whole, cells out) {
    const plain_result *r = (plain_result *)v;
    SCOPED_MEMORY double *a = calloc(2 * (size_t)TILE_CELLS, sizeof *a);
    if (!a)
        return FAIL_MEMORY(t);
    double *b = a + TILE_CELLS;
    for (squares tiles = squares_over(whole, TILE_SIDE); squares_next(&tiles);) {
        int64_t count = tiles.part.w * tiles.part.h;
        TRY(r->op == ZONAL_SUM ? view_read_physical(t, r->subject->zones, p, tiles.part, b)
                               : read_operands(t, r, p, tiles.part, a, b));
        switch (r->op) {
        case SCALAR_SUM:
            for (int64_t i = 0; i < count; i++)
                a[i] += 100;
            break;
        case SCALAR_PRODUCT:
            for (int64_t i = 0; i < count; i++)
                a[i] *= 3;
            break;
        case POINTWISE_SUM:
            for (int64_t i = 0; i < count; i++)
                a[i] += b[i];
            break;
        case THRESHOLD:
            for (int64_t i = 0; i < count; i++)
                a[i] = isnan(a[i]) ? NAN : a[i] >= r->threshold ? 1.0 : 0.0;
            break;
        case ZONAL_SUM:
            for (int64_t i = 0; i < count; i++)
                a[i] = isnan(b[i]) ? NAN : r->zone_sums[p.step][(int)b[i]];
            break;
        }
        view_store_doubles(v, a, tiles.part, cells_of_part(out, whole, tiles.part));
    }
    return K2R_OK;
}

static k2r_status sum_zones(task *t, plain_result *r) {
    SCOPED_MEMORY double *a = calloc(2 * (size_t)TILE_CELLS, sizeof *a);
    if (!a || !(r->zone_sums = calloc(r->view.raster.steps, sizeof *r->zone_sums)))
        return FAIL_MEMORY(t);
    double *zones = a + TILE_CELLS;
    FOR_EACH_PLANE (p, &r->view.raster)
        for (squares tiles = squares_over(raster_area(&r->view.raster), TILE_SIDE); squares_next(&tiles);) {
            TRY(read_operands(t, r, p, tiles.part, a, zones));
            for (int64_t i = 0; i < tiles.part.w * tiles.part.h; i++)
                if (!isnan(zones[i]))
                    r->zone_sums[p.step][(int)zones[i]] += a[i];
        }
    return K2R_OK;
}

static void destroy(view *v) {
    free(((plain_result *)v)->zone_sums);
}

static k2r_status operand_named(task *t, void *context, const char *name, view **out) {
    (void)t;
    const subject *s = context;
    *out = view_retain(*name == 'a' ? s->view : *name == 'b' ? s->second : s->zones);
    return K2R_OK;
}

/* The narrowest type that a careful user would choose. */
static void choose_plain_type(raster *r, const subject *s, operation op) {
    bool is_integer = kind_is_integer(band_kind(r, 0));
    double most = (op == SCALAR_SUM ? 1 : op == SCALAR_PRODUCT ? 3 : 2) * MAX(fabs(s->lo), fabs(s->hi)) + 100;
    r->type = op == THRESHOLD                        ? K2R_UINT8
              : !is_integer                          ? (r->type == K2R_FLOAT64 ? K2R_FLOAT64 : K2R_FLOAT32)
              : op == ZONAL_SUM || most >= INT32_MAX ? K2R_FLOAT64
              : most < INT16_MAX                     ? K2R_INT16
                                                     : K2R_INT32;
    r->band = &PLAIN_BAND;
    raster_mark_gaps(r, NO_BOUNDS, false);
}

k2r_status run_algebra(task *t, const subject *s, uint64_t seed, int detail, uint64_t *answer, double *seconds) {
    (void)seed;
    static const char *const formulas[] = {"a+100", "a*3", "a+b", "a>=", "zonalsum(a,z)"};
    static const view_class class = {.read = read_plain, .destroy = destroy};
    double threshold = (float)(s->lo + (s->hi - s->lo) / 3);
    char path[4200], formula[80];
    snprintf(path, sizeof path, "%s/result", s->directory);
    snprintf(formula, sizeof formula, "%s%s", formulas[detail],
             detail == THRESHOLD ? format_double(threshold).text : "");
    SCOPED_VIEW view *lazy = NULL;
    SCOPED_VIEW view *written = NULL;
    double start = seconds_now();
    if (s->side->is_indexed) {
        TRY(expression_view(t, formula, &(name_space){operand_named, (void *)s}, &lazy));
    } else {
        if (!(lazy = view_new(&class, sizeof(plain_result), &s->view, 1)))
            return FAIL_MEMORY(t);
        plain_result *r = (plain_result *)lazy;
        r->subject = s, r->op = detail, r->threshold = threshold;
        choose_plain_type(&lazy->raster, s, detail);
        if (detail == ZONAL_SUM)
            TRY(sum_zones(t, r));
    }
    k2r_status status = s->side->build(t, s->side, lazy, path, &written);
    *seconds = seconds_now() - start;
    unlink(path);
    summary all;
    TRY(status ? status : view_summarise_band(t, written, 0, &all));
    /* Sums of floats depend on their order, so there the answers need only agree to five digits. */
    char sum[64];
    snprintf(sum, sizeof sum, "%.*Le", kind_is_integer(band_kind(&s->view->raster, 0)) ? 12 : 4,
             summary_sum(written->raster.type, &all));
    *answer = hash_text(all.count, sum);
    return K2R_OK;
}
