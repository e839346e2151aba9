/* The target is cut into square patches. Over each, a biquadratic goes through 3 x 3 points and is tested at 5 x 5. A
 * patch that fails is cut in four, down to a leaf's size, where PROJ places every cell. Patches are fitted when first
 * needed, and kept in the cache. */
#include "resample/lattice.h"

enum { NODES = 5, LEAF_SHIFT = 4, TILE_SHIFT = 8, MOST_PATCHES_IN_FOOTPRINT = 64 };

typedef enum {
    PATCH_SEPARABLE, /* the CRSs agree here, and both grids are upright */
    PATCH_SMOOTH,
    PATCH_BENT,
    PATCH_BROKEN, /* some of its points have no place */
    PATCH_EMPTY   /* none has */
} patch_kind;

typedef struct {
    patch_kind kind;
    int shift;
    int64_t x, y;
    double terms[2][3][3]; /* for columns and rows, by the powers of the way down and of the way across */
    double error;
} patch;

static bool is_upright(const raster *r) {
    return r->transform[2] == 0 && r->transform[4] == 0;
}

static bool grids_are_upright(const lattice *l) {
    return is_upright(l->source) && is_upright(&l->target->raster);
}

/* A point that is on an edge or a centre but for rounding is put there. */
static double snapped(double place) {
    double half = floor(2 * (place + 1e-9)) / 2;
    return place - half < 1e-9 ? half : place;
}

static void ground_to_source(const lattice *l, double x, double y, double *column, double *row) {
    const raster *r = l->source;
    bool found = raster_to_cell(r, x, y, column, row);
    if (found && l->source_turn &&
        !(snapped(*column) >= 0 && snapped(*column) < (double)r->width &&
          (l->period || (*row >= 0 && *row < (double)r->height)))) {
        double middle, unused;
        raster_to_ground(r, (double)r->width / 2, (double)r->height / 2, &middle, &unused);
        /* The east edge of a whole globe is its west edge. */
        double turns = floor((x - middle + 2e-9 * r->transform[1]) / l->source_turn + 0.5);
        found = raster_to_cell(r, x - turns * l->source_turn, y, column, row);
    }
    *column = found ? snapped(*column) : NAN;
    *row = found ? snapped(*row) : NAN;
}

double lattice_column(const lattice *l, double column) {
    double x, y, row;
    raster_to_ground(&l->target->raster, column, 0, &x, &y);
    ground_to_source(l, x, y, &column, &row);
    return column;
}

double lattice_row(const lattice *l, double row) {
    double x, y, column;
    raster_to_ground(&l->target->raster, 0, row, &x, &y);
    return raster_to_cell(l->source, x, y, &column, &row) ? snapped(row) : NAN;
}

int64_t lattice_ring(const lattice *l) {
    double columns = round(l->period);
    return fabs(l->period - columns) < 1e-2 && columns <= (double)l->source->width ? (int64_t)columns : 0;
}

/* Beyond the edge of a map, or on the far side of the globe, PROJ often gives the place of some other point. Next to a
 * pole that point is near, yet many longitudes away. */
static bool has_come_back(const lattice *l, const double start[2], const double there[2], const double end[2]) {
    bool is_polar = l->source_turn && fabs(there[1]) > l->source_turn * (89.5 / 360);
    double astray = is_polar ? l->astray / 2000 : l->astray;
    return fabs(end[1] - start[1]) <= astray && (l->target_period || fabs(end[0] - start[0]) <= astray);
}

/* Clears `*unmoved` if the change of CRS changes any number. */
static k2r_status place_points(task *t, const lattice *l, double (*xy)[2], size_t count, bool *unmoved) {
    enum { BATCH = 64 };
    for (size_t first = 0; first < count; first += BATCH) {
        size_t n = MIN(BATCH, count - first);
        double start[BATCH][2], end[BATCH][2], (*there)[2] = xy + first;
        for (size_t i = 0; i < n; i++)
            raster_to_ground(&l->target->raster, there[i][0], there[i][1], &start[i][0], &start[i][1]);
        TRY(transform_points(t, l->to_source, memcpy(there, start, n * sizeof *xy), n));
        TRY(transform_points_back(t, l->to_source, memcpy(end, there, n * sizeof *xy), n));
        for (size_t i = 0; i < n; i++) {
            *unmoved &= there[i][0] == start[i][0] && there[i][1] == start[i][1];
            bool counts =
                has_come_back(l, start[i], there[i], end[i]) && start[i][0] >= l->west && start[i][0] <= l->east;
            ground_to_source(l, counts ? there[i][0] : NAN, there[i][1], &there[i][0], &there[i][1]);
        }
    }
    return K2R_OK;
}

k2r_status lattice_place(task *t, const lattice *l, double *xy, size_t count) {
    bool unmoved = false;
    return place_points(t, l, (double(*)[2])xy, count, &unmoved);
}

/* Nodes over the patch and `margin` of its side all round. */
static k2r_status place_nodes(task *t, const lattice *l, const patch *p, double margin, double nodes[][2], int *placed,
                              bool *unmoved) {
    for (int j = 0; j < NODES; j++)
        for (int i = 0; i < NODES; i++) {
            nodes[j * NODES + i][0] = (double)p->x + ldexp((1 + 2 * margin) * i / (NODES - 1) - margin, p->shift);
            nodes[j * NODES + i][1] = (double)p->y + ldexp((1 + 2 * margin) * j / (NODES - 1) - margin, p->shift);
        }
    TRY(place_points(t, l, nodes, (size_t)NODES * NODES, unmoved));
    *placed = 0;
    for (int i = 0; i < NODES * NODES; i++)
        *placed += !isnan(nodes[i][0]);
    return K2R_OK;
}

/* The quadratic that has these values at 0, 1/2 and 1. */
static void quadratic_through(double start, double middle, double end, double terms[3]) {
    terms[0] = start;
    terms[1] = 4 * (middle - start) - (end - start);
    terms[2] = 2 * (end - start) - 4 * (middle - start);
}

static double quadratic_at(const double terms[3], double u) {
    return terms[0] + u * (terms[1] + u * terms[2]);
}

static void terms_of_row(const patch *p, int axis, double down, double terms[3]) {
    const double(*all)[3] = p->terms[axis];
    for (int k = 0; k < 3; k++)
        terms[k] = quadratic_at((double[]){all[0][k], all[1][k], all[2][k]}, down);
}

static double patch_at(const patch *p, int axis, double across, double down) {
    double terms[3];
    terms_of_row(p, axis, down, terms);
    return quadratic_at(terms, across);
}

static void fit_terms(patch *p, double nodes[NODES][NODES][2]) {
    for (int axis = 0; axis < 2; axis++) {
        double along[3][3], down[3];
        for (int j = 0; j < NODES; j += 2)
            quadratic_through(nodes[j][0][axis], nodes[j][2][axis], nodes[j][4][axis], along[j / 2]);
        for (int k = 0; k < 3; k++) {
            quadratic_through(along[0][k], along[1][k], along[2][k], down);
            for (int j = 0; j < 3; j++)
                p->terms[axis][j][k] = down[j];
        }
        for (int j = 0; j < NODES; j++)
            for (int i = 0; i < NODES; i++)
                p->error = MAX(p->error, fabs(patch_at(p, axis, i / 4.0, j / 4.0) - nodes[j][i][axis]));
    }
}

static double tolerance_of(const lattice *l, const patch *p) {
    if (l->purpose != FOR_PICTURES)
        return LATTICE_TOLERANCE;
    double across = hypot(p->terms[0][0][1], p->terms[1][0][1]), down = hypot(p->terms[0][1][0], p->terms[1][1][0]);
    return MAX(1, ldexp(MIN(across, down), -p->shift)) / 20;
}

static k2r_status fit_patch(task *t, const lattice *l, patch *p) {
    double nodes[NODES * NODES][2];
    int placed;
    bool unmoved = true;
    TRY(place_nodes(t, l, p, 0, nodes, &placed, &unmoved));
    if (placed < NODES * NODES) {
        /* The globe's rim may bulge in between two nodes, but then some of it lies just outside. */
        bool may_be_empty = !placed && p->shift <= l->blind_shift;
        if (may_be_empty)
            TRY(place_nodes(t, l, p, 0.5, nodes, &placed, &unmoved));
        p->kind = may_be_empty && !placed ? PATCH_EMPTY : PATCH_BROKEN;
        return K2R_OK;
    }
    for (int i = 1; l->period && i < NODES * NODES; i++)
        nodes[i][0] -= l->period * round((nodes[i][0] - nodes[i % NODES ? i - 1 : i - NODES][0]) / l->period);
    fit_terms(p, (double(*)[NODES][2])nodes);
    p->kind = unmoved && grids_are_upright(l)  ? PATCH_SEPARABLE
              : p->error <= tolerance_of(l, p) ? PATCH_SMOOTH
                                               : PATCH_BENT;
    return K2R_OK;
}

static squares patches_over(const lattice *l, area a, int shift) {
    return squares_shifted(a, INT64_C(1) << shift, l->target->phase_x % TILE_SIDE, l->target->phase_y % TILE_SIDE);
}

static uint64_t patch_number(const squares *at) {
    return (uint64_t)at->shift << 56 | (uint64_t)at->row << 28 | (uint64_t)at->column;
}

static k2r_status find_patch(task *t, const lattice *l, const squares *at, patch *out) {
    typedef struct {
        cache_item item;
        patch patch;
    } kept_patch;
    *out = (patch){.shift = at->shift, (at->column << at->shift) - at->dx, (at->row << at->shift) - at->dy};
    if (!l->to_source && grids_are_upright(l))
        return K2R_OK;
    cache_key key = {l->cache_owner, patch_number(at)};
    kept_patch *kept = (kept_patch *)cache_find(key);
    if (kept) {
        *out = kept->patch;
        cache_release(&kept->item);
        return K2R_OK;
    }
    TRY(task_check(t));
    TRY(fit_patch(t, l, out));
    if (!(kept = malloc(sizeof *kept)))
        return FAIL_MEMORY(t);
    *kept = (kept_patch){{.key = key, .bytes = sizeof *kept, .references = 1}, *out};
    cache_release(cache_insert(&kept->item));
    return K2R_OK;
}

/* A polynomial stays between the least and the greatest of its Bernstein coefficients. */
static void range_of_axis(const patch *p, int axis, cell_box part, double *lo, double *hi) {
    double net[3][3];
    for (int j = 0; j < 3; j++) {
        for (int i = 0; i < 3; i++)
            net[j][i] = patch_at(p, axis, part.left + (part.right - part.left) * i / 2,
                                 part.top + (part.bottom - part.top) * j / 2);
        net[j][1] = 2 * net[j][1] - (net[j][0] + net[j][2]) / 2;
    }
    *lo = INFINITY, *hi = -INFINITY;
    for (int i = 0; i < 3; i++) {
        net[1][i] = 2 * net[1][i] - (net[0][i] + net[2][i]) / 2;
        for (int j = 0; j < 3; j++)
            *lo = MIN(*lo, net[j][i]), *hi = MAX(*hi, net[j][i]);
    }
}

/* How far PROJ's place may be from the patch's, between the nodes too. */
static double doubt_of(const patch *p) {
    return 4 * p->error + 1e-4;
}

static cell_box separable_box(const lattice *l, area whole) {
    double width = (double)whole.w * l->target->raster.transform[1] / l->source->transform[1];
    double left = lattice_column(l, (double)whole.x), right = snapped(left + width);
    double top = lattice_row(l, (double)whole.y), bottom = lattice_row(l, (double)(whole.y + whole.h));
    return (cell_box){MIN(left, right), MIN(top, bottom), MAX(left, right), MAX(top, bottom)};
}

/* Encloses the places of all points of the area's cells. Its columns are not wrapped. */
static cell_box box_of(const lattice *l, const patch *p, area a) {
    area whole = area_extent(a);
    if (p->kind == PATCH_SEPARABLE)
        return separable_box(l, whole);
    if (p->kind == PATCH_BROKEN)
        return (cell_box){-INFINITY, -INFINITY, INFINITY, INFINITY};
    double unit = ldexp(1, -p->shift), left = (double)(whole.x - p->x) * unit, top = (double)(whole.y - p->y) * unit;
    cell_box part = {left, top, left + (double)whole.w * unit, top + (double)whole.h * unit}, box;
    range_of_axis(p, 0, part, &box.left, &box.right);
    range_of_axis(p, 1, part, &box.top, &box.bottom);
    double doubt = doubt_of(p);
    return (cell_box){box.left - doubt, box.top - doubt, box.right + doubt, box.bottom + doubt};
}

static area cells_in_box(const raster *r, cell_box box, double shift, int margin) {
    double left = MAX(floor(box.left + shift) - margin, 0), top = MAX(floor(box.top) - margin, 0);
    double right = MIN(ceil(box.right + shift) + margin, (double)r->width);
    double bottom = MIN(ceil(box.bottom) + margin, (double)r->height);
    return left < right && top < bottom
               ? (area){(int64_t)left, (int64_t)top, (int64_t)(right - left), (int64_t)(bottom - top), 0}
               : (area){0};
}

static footprint footprint_of_box(const lattice *l, cell_box box, int margin) {
    const raster *r = l->source;
    double width = (double)r->width;
    if (isnan(box.left + box.top) || isnan(box.right + box.bottom))
        return (footprint){.cells = raster_area(r)};
    footprint f = {.is_within = box.top >= 0 && box.bottom <= (double)r->height &&
                                ((box.left >= 0 && box.right <= width) || (l->period && l->period <= width))};
    if (l->period && box.right - box.left >= l->period)
        box.left = 0, box.right = width;
    for (int turn = l->period ? -MOST_TURNS : 0; turn <= (l->period ? MOST_TURNS : 0); turn++)
        f.cells = area_enclosing(f.cells, cells_in_box(r, box, turn * l->period, margin));
    return f;
}

static bool can_divide(const patch *p) {
    return (p->kind == PATCH_BENT || p->kind == PATCH_BROKEN) && p->shift > LEAF_SHIFT;
}

/* `*budget` is how many more patches are worth fitting. */
static k2r_status add_footprints(task *t, const lattice *l, area a, int shift, int margin, int *budget,
                                 footprint *all) {
    for (squares s = patches_over(l, a, shift); squares_next(&s);) {
        if (--*budget < 0) {
            *all = (footprint){.cells = raster_area(l->source)};
            return K2R_OK;
        }
        patch p;
        TRY(find_patch(t, l, &s, &p));
        footprint f = p.kind == PATCH_EMPTY ? (footprint){0} : footprint_of_box(l, box_of(l, &p, s.part), margin);
        if (can_divide(&p) && !area_is_empty(f.cells)) {
            TRY(add_footprints(t, l, s.part, shift - 1, margin, budget, all));
            continue;
        }
        all->cells = area_enclosing(all->cells, f.cells);
        all->is_within &= f.is_within && p.kind <= PATCH_SMOOTH && isinf(l->west);
        all->is_separable &= p.kind == PATCH_SEPARABLE;
    }
    return K2R_OK;
}

k2r_status lattice_footprint(task *t, const lattice *l, area a, int margin, footprint *out) {
    int budget = MOST_PATCHES_IN_FOOTPRINT;
    *out = (footprint){.is_within = true, .is_separable = true};
    return add_footprints(t, l, a, l->top_shift, margin, &budget, out);
}

/* One call's wish for places. */
typedef struct {
    const lattice *lattice;
    area whole;
    double across, down;
    bool are_centres, exact_cells;
    place_list out;
} request;

static place_list row_of(const request *r, area part, int64_t y) {
    int64_t skip = (((part.y - r->whole.y) >> part.level) + y) * r->whole.w + ((part.x - r->whole.x) >> part.level);
    return (place_list){r->out.columns + skip, r->out.rows + skip};
}

static k2r_status place_cell(task *t, const request *r, area part, int64_t x, int64_t y) {
    double xy[] = {(double)(part.x + (x << part.level)) + r->across, (double)(part.y + (y << part.level)) + r->down};
    TRY(lattice_place(t, r->lattice, xy, 1));
    row_of(r, part, y).columns[x] = xy[0];
    row_of(r, part, y).rows[x] = xy[1];
    return K2R_OK;
}

static k2r_status fill_exactly(task *t, const request *r, area part) {
    for (int64_t y = 0; y < part.h; y++)
        for (int64_t x = 0; x < part.w; x++)
            TRY(place_cell(t, r, part, x, y));
    return K2R_OK;
}

/* The places of all cells of a smallest patch, which every band and step will want again. */
typedef struct {
    cache_item item;
    double xy[LEAF_SIDE][LEAF_SIDE][2];
} placed_leaf;

static k2r_status fill_from_leaf(task *t, const request *r, const squares *at, const patch *p) {
    cache_key key = {r->lattice->cache_owner + (r->down != 0 ? 3 : 1) + (r->across != 0), patch_number(at)};
    const placed_leaf *kept = (placed_leaf *)task_find(t, key);
    if (!kept) {
        SCOPED_MEMORY placed_leaf *made = malloc(sizeof *made);
        if (!made)
            return FAIL_MEMORY(t);
        made->item = (cache_item){.key = key, .bytes = sizeof *made, .references = 1};
        for (int64_t y = 0; y < LEAF_SIDE; y++)
            for (int64_t x = 0; x < LEAF_SIDE; x++)
                made->xy[y][x][0] = (double)(p->x + x) + r->across, made->xy[y][x][1] = (double)(p->y + y) + r->down;
        TRY(lattice_place(t, r->lattice, (double *)made->xy, LEAF_CELLS));
        kept = (placed_leaf *)task_keep(t, take(&made));
    }
    for (int64_t y = 0; y < at->part.h; y++) {
        place_list row = row_of(r, at->part, y);
        for (int64_t x = 0; x < at->part.w; x++) {
            const double *xy = kept->xy[at->part.y - p->y + y][at->part.x - p->x + x];
            row.columns[x] = xy[0], row.rows[x] = xy[1];
        }
    }
    return K2R_OK;
}

static void fill_with_nothing(const request *r, area part) {
    for (int64_t y = 0; y < part.h; y++) {
        kernels()->repeat(NAN, row_of(r, part, y).columns, part.w);
        kernels()->repeat(NAN, row_of(r, part, y).rows, part.w);
    }
}

static void fill_separably(const request *r, area part) {
    double *columns = row_of(r, part, 0).columns;
    for (int64_t x = 0; x < part.w; x++)
        columns[x] = lattice_column(r->lattice, (double)(part.x + (x << part.level)) + r->across);
    for (int64_t y = 0; y < part.h; y++) {
        place_list row = row_of(r, part, y);
        if (y)
            memcpy(row.columns, columns, part.w * sizeof *columns);
        kernels()->repeat(lattice_row(r->lattice, (double)(part.y + (y << part.level)) + r->down), row.rows, part.w);
    }
}

static void wrap_columns(const lattice *l, double *columns, int64_t count) {
    double width = (double)l->source->width;
    for (int64_t x = 0; x < count; x++)
        if (columns[x] < 0 || columns[x] >= width)
            columns[x] -= l->period * floor((columns[x] - width / 2) / l->period + 0.5);
}

/* Asks PROJ about the places that are near the edge of a cell, or at longitudes that the source has twice. */
static k2r_status settle_row(task *t, const request *r, area part, int64_t y, double doubt) {
    const grid_kernels *kernel = kernels()->grid;
    place_list row = row_of(r, part, y);
    double period = r->lattice->period, overlap = period ? (double)r->lattice->source->width - period : 0;
    if (overlap <= doubt && !kernel->any_near_whole(row.columns, (int32_t)part.w, doubt) &&
        !kernel->any_near_whole(row.rows, (int32_t)part.w, doubt))
        return K2R_OK;
    for (int64_t x = 0; x < part.w; x++) {
        double column = row.columns[x];
        if (fabs(column - rint(column)) <= doubt || fabs(row.rows[x] - rint(row.rows[x])) <= doubt ||
            (overlap > doubt && (column < overlap + doubt || column > period - doubt)))
            TRY(place_cell(t, r, part, x, y));
    }
    return K2R_OK;
}

static k2r_status fill_smoothly(task *t, const request *r, const patch *p, cell_box box, area part) {
    const lattice *l = r->lattice;
    bool wraps = r->are_centres && l->period && (box.left < 0 || box.right >= (double)l->source->width);
    double unit = ldexp(1, -p->shift), step = ldexp(unit, part.level);
    for (int64_t y = 0; y < part.h; y++) {
        place_list row = row_of(r, part, y);
        for (int axis = 0; axis < 2; axis++) {
            double terms[3];
            terms_of_row(p, axis, ((double)(part.y - p->y + (y << part.level)) + r->down) * unit, terms);
            kernels()->grid->quadratic(terms, ((double)(part.x - p->x) + r->across) * unit, step, (int32_t)part.w,
                                       axis ? row.rows : row.columns);
        }
        if (wraps)
            wrap_columns(l, row.columns, part.w);
        if (r->exact_cells)
            TRY(settle_row(t, r, part, y, doubt_of(p)));
    }
    return K2R_OK;
}

static k2r_status fill_patches(task *t, const request *r, area a, int shift) {
    const lattice *l = r->lattice;
    for (squares s = patches_over(l, a, shift); squares_next(&s);) {
        if (r->exact_cells && s.part.w * s.part.h < (int64_t)NODES * NODES) { /* which is less work than a fit */
            TRY(fill_exactly(t, r, s.part));
            continue;
        }
        patch p;
        TRY(find_patch(t, l, &s, &p));
        cell_box box = p.kind == PATCH_EMPTY ? (cell_box){0} : box_of(l, &p, s.part);
        if (p.kind == PATCH_EMPTY || (r->are_centres && area_is_empty(footprint_of_box(l, box, 0).cells)))
            fill_with_nothing(r, s.part);
        else if (p.kind == PATCH_SEPARABLE)
            fill_separably(r, s.part);
        else if (p.kind == PATCH_SMOOTH)
            TRY(fill_smoothly(t, r, &p, box, s.part));
        else if (can_divide(&p))
            TRY(fill_patches(t, r, s.part, shift - 1));
        else
            TRY(a.level ? fill_exactly(t, r, s.part) : fill_from_leaf(t, r, &s, &p));
    }
    return K2R_OK;
}

k2r_status lattice_centres(task *t, const lattice *l, area a, bool exact_cells, place_list out) {
    return fill_patches(t, &(request){l, a, 0.5, 0.5, true, exact_cells, out}, a, l->top_shift);
}

k2r_status lattice_points(task *t, const lattice *l, area a, double across, double down, place_list out) {
    return fill_patches(t, &(request){l, a, across, down, false, false, out}, a, l->top_shift);
}

static k2r_status measure_target(task *t, lattice *l) {
    const double astray_metres = 20e3; /* more than a change of datum, or an approximate inverse, is out by */
    const raster *grid = &l->target->raster;
    l->target_period = l->source_turn;
    if (l->to_source) {
        crs_measures m;
        TRY(crs_measure(t, &grid->crs, &m));
        TRY(crs_period(t, &grid->crs, &m, &l->target_period));
        l->astray = astray_metres / (m.kind == CRS_LONLAT ? m.radius * m.unit : m.unit);
    }
    double span = (double)grid->width * grid->transform[1], middle = grid->transform[0] + span / 2;
    if (l->purpose == FOR_TOTALS && l->target_period && is_upright(grid) &&
        fabs(span) > l->target_period + 1e-3 * fabs(grid->transform[1]))
        l->west = middle - l->target_period / 2, l->east = middle + l->target_period / 2;
    return K2R_OK;
}

k2r_status lattice_open(task *t, const view *target, const raster *source, lattice_purpose purpose, lattice *l) {
    const raster *grid = &target->raster;
    *l = (lattice){target, source, purpose, .west = -INFINITY, .east = INFINITY, .cache_owner = cache_new_owner(5)};
    TRY(crs_full_turn(t, &source->crs, &l->source_turn));
    double column, row;
    if (!raster_to_cell(source, 0, 0, &column, &row))
        return FAIL(t, K2R_INVALID, "the raster's geotransform cannot be inverted");
    l->period = source->transform[4] == 0 ? l->source_turn / fabs(source->transform[1]) : 0;
    TRY(transformer_new(t, &grid->crs, &source->crs, &l->to_source));
    TRY(measure_target(t, l));
    /* Nodes must be close enough not to miss the globe, and a huge target must not have too many patches. */
    int whole_shift = bit_width(MAX(grid->width, grid->height) - 1);
    l->top_shift = MAX(CLAMP(whole_shift - 1, LEAF_SHIFT, TILE_SHIFT), whole_shift - TILE_SHIFT);
    l->blind_shift = MAX(LEAF_SHIFT, whole_shift - 4);
    if (!l->to_source && grids_are_upright(l))
        l->top_shift = 32;
    return K2R_OK;
}

void lattice_close(lattice *l) {
    transformer_free(&l->to_source);
}
