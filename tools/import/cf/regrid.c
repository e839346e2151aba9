#include "import/cf/regrid.h"

void regrid_plan_release(regrid_plan **handle) {
    regrid_plan *plan = take(handle);
    if (!plan || --plan->references)
        return;
    free(plan->columns);
    free(plan->rows);
    free(plan->cells);
    free(plan);
}

int compare_doubles(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

typedef struct {
    double centre; /* first, for compare_doubles */
    int32_t index;
} place;

static double gap_after(const place *places, int64_t count, int64_t i) {
    return i >= 0 && i + 1 < count ? places[i + 1].centre - places[i].centre : NAN;
}

/* How far a cell extends to one side: half way to its neighbour, unless cells are missing between them. */
static double reach(const place *places, int64_t count, int64_t i, int side) {
    int64_t gap = side > 0 ? i : i - 1;
    double own = gap_after(places, count, gap), behind = gap_after(places, count, gap - side),
           beyond = gap_after(places, count, gap + side), usual = fmax(behind, beyond);
    return (isnan(own) ? behind : usual > 0 && own > 3 * usual ? usual : own) / 2;
}

/* Cells as fine as the finest, so that none is lost, within a limit. The new axis goes up, or down if `descends`. */
static k2r_status plan_axis(task *t, grid_axis axis, bool descends, int64_t *count, double *edge, double *step,
                            int32_t **sources) {
    int64_t n = axis.count;
    SCOPED_MEMORY place *places = malloc(n * sizeof *places);
    if (!places)
        return FAIL_MEMORY(t);
    for (int64_t i = 0; i < n; i++)
        places[i] = (place){axis.is_even ? axis.centres[0] + (double)i * axis.step : axis.centres[i], (int32_t)i};
    qsort(places, n, sizeof *places, compare_doubles);
    double span = places[n - 1].centre - places[0].centre, finest = span;
    for (int64_t i = 0; i + 1 < n; i++)
        if (gap_after(places, n, i) > 0)
            finest = MIN(finest, gap_after(places, n, i));
    if (!axis.is_even && !(span > 0 && isfinite(span)))
        return FAIL(t, K2R_INVALID, "its coordinates along one axis are all the same, so it cannot be regridded");
    *count = axis.is_even ? n : 1 + (int64_t)MIN(ceil(span / finest - 1e-6), (double)(MOST_REFINEMENT * n - 1));
    double size = axis.is_even ? fabs(axis.step) : span / (double)(*count - 1);
    if (!(*sources = malloc(*count * sizeof **sources)))
        return FAIL_MEMORY(t);
    for (int64_t i = 0, near = 0; i < *count; i++) {
        double centre = places[0].centre + (double)i * size;
        while (near + 1 < n && fabs(places[near + 1].centre - centre) <= fabs(places[near].centre - centre))
            near++;
        double off = centre - places[near].centre;
        bool is_in_gap = fabs(off) > MAX(size / 2, reach(places, n, near, off > 0 ? 1 : -1)) * (1 + 1e-9);
        (*sources)[descends ? *count - 1 - i : i] = is_in_gap ? -1 : places[near].index;
    }
    *edge = descends ? places[n - 1].centre + size / 2 : places[0].centre - size / 2;
    *step = descends ? -size : size;
    return K2R_OK;
}

k2r_status plan_uneven(task *t, grid_axis x, grid_axis y, regrid_plan **out) {
    regrid_plan *p = *out = calloc(1, sizeof *p);
    if (!p)
        return FAIL_MEMORY(t);
    p->references = 1;
    TRY(plan_axis(t, x, false, &p->width, &p->transform[0], &p->transform[1], &p->columns));
    return plan_axis(t, y, true, &p->height, &p->transform[3], &p->transform[5], &p->rows);
}

typedef struct {
    reader reader;
    reader *source;
    regrid_plan *plan;
} regridder;

static bool find_source(const regrid_plan *p, int64_t x, int64_t y, int64_t *column, int64_t *row) {
    if (!p->cells)
        return (*column = p->columns[x]) >= 0 && (*row = p->rows[y]) >= 0;
    int32_t cell = p->cells[y * p->width + x], width = (int32_t)p->source_width;
    *column = cell % width, *row = cell / width;
    return cell >= 0;
}

static area area_needed(const regrid_plan *p, area a) {
    int64_t left = INT32_MAX, top = INT32_MAX, right = -1, bottom = -1, column, row;
    for (int64_t y = a.y; y < a.y + a.h; y++)
        for (int64_t x = a.x; x < a.x + a.w; x++)
            if (find_source(p, x, y, &column, &row))
                left = MIN(left, column), right = MAX(right, column), top = MIN(top, row), bottom = MAX(bottom, row);
    return right < 0 ? (area){0} : (area){left, top, right - left + 1, bottom - top + 1, 0};
}

static void pick_cells(const regrid_plan *p, cells from, area needed, cells to, area a, int64_t fill) {
    int64_t column, row;
    for (int64_t y = 0; y < a.h; y++)
        for (int64_t x = 0, at = y * to.stride; x < a.w; x++, at++) {
            bool found = find_source(p, a.x + x, a.y + y, &column, &row);
            key_store(to.type, to.values, at,
                      found ? key_load(to.type, from.values, (row - needed.y) * from.stride + column - needed.x)
                            : fill);
            if (to.valid)
                to.valid[at] = found;
        }
}

static k2r_status read_regridded(task *t, reader *self, int64_t step, area a, const cells *bands) {
    regridder *r = (regridder *)self;
    const raster *shape = &self->description.raster;
    area needed = area_needed(r->plan, a);
    int64_t plane_bytes = needed.w * needed.h * type_size(shape->type);
    SCOPED_MEMORY char *values = malloc(plane_bytes * shape->bands + 1);
    SCOPED_MEMORY cells *from = calloc(shape->bands, sizeof *from);
    if (!values || !from)
        return FAIL_MEMORY(t);
    for (int64_t band = 0; band < shape->bands; band++)
        from[band] = (cells){shape->type, values + band * plane_bytes, NULL, needed.w};
    if (!area_is_empty(needed))
        TRY(r->source->read(t, r->source, step, needed, from));
    for (int64_t band = 0; band < shape->bands; band++)
        pick_cells(r->plan, from[band], needed, bands[band], a, shape->fill);
    return K2R_OK;
}

static void suspend(reader *self) {
    reader *source = ((regridder *)self)->source;
    source->suspend(source);
}

static void destroy(reader *self) {
    reader_free(&((regridder *)self)->source);
    regrid_plan_release(&((regridder *)self)->plan);
}

k2r_status regrid_reader(task *t, regrid_plan *plan, reader **r) {
    regridder *made = malloc(sizeof *made);
    if (!made)
        return FAIL_MEMORY(t);
    raster shape = (*r)->description.raster;
    shape.width = plan->width, shape.height = plan->height, shape.has_transform = true;
    memcpy(shape.transform, plan->transform, sizeof shape.transform);
    /* Saving finds a value for the cells that have no source. */
    shape.fill_is_tentative = !raster_has_nodata(&shape);
    *made = (regridder){{.times = take(&(*r)->times),
                         .block_rows = 1,
                         .gives_validity = shape.fill_is_tentative,
                         .read = read_regridded,
                         .suspend = suspend,
                         .destroy = destroy},
                        *r,
                        plan};
    plan->references++;
    *r = &made->reader;
    return raster_copy(t, &shape, &made->reader.description);
}
