/* Finds the nearest cell of a curvilinear grid for each cell of a regular one in degrees. It works on the unit sphere,
 * which has no seam and no pole. */
#include "import/cf/regrid.h"

static const double RADIANS = M_PI / 180;

typedef struct {
    double x, y, z;
} vector;

static vector on_sphere(double longitude, double latitude) {
    double across = cos(latitude * RADIANS);
    return (vector){across * cos(longitude * RADIANS), across * sin(longitude * RADIANS), sin(latitude * RADIANS)};
}
static vector minus(vector a, vector b) {
    return (vector){a.x - b.x, a.y - b.y, a.z - b.z};
}
static double dot(vector a, vector b) {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}

typedef struct {
    const double *longitudes, *latitudes;
    int64_t width, height;
} mesh;

static bool is_placed(const mesh *m, int64_t column, int64_t row) {
    int64_t i = row * m->width + column;
    return column >= 0 && column < m->width && row >= 0 && row < m->height && fabs(m->longitudes[i]) <= 720 &&
           fabs(m->latitudes[i]) <= 90;
}

static vector centre_of(const mesh *m, int64_t column, int64_t row) {
    return on_sphere(m->longitudes[row * m->width + column], m->latitudes[row * m->width + column]);
}

/* The way from a cell to the next along one of the mesh's directions, and on which sides the mesh ends there. */
typedef struct {
    vector step;
    double length;
    bool ends_before, ends_after;
} direction;

/* A neighbour that is much further than the opposite one is across a cut, or has a false place. */
static direction direction_at(const mesh *m, int64_t column, int64_t row, int dx, int dy) {
    vector centre = centre_of(m, column, row);
    vector before =
        is_placed(m, column - dx, row - dy) ? minus(centre, centre_of(m, column - dx, row - dy)) : (vector){0};
    vector after =
        is_placed(m, column + dx, row + dy) ? minus(centre_of(m, column + dx, row + dy), centre) : (vector){0};
    double back = sqrt(dot(before, before)), on = sqrt(dot(after, after));
    bool ends_before = back == 0 || (on > 0 && back > 4 * on), ends_after = on == 0 || (back > 0 && on > 4 * back);
    bool goes_on = ends_before || (!ends_after && on > back);
    return (direction){goes_on ? after : before, goes_on ? on : back, ends_before, ends_after};
}

typedef struct {
    vector centre;
    direction across, down;
} footprint;

static footprint footprint_of(const mesh *m, int64_t column, int64_t row) {
    return (footprint){centre_of(m, column, row), direction_at(m, column, row, 1, 0),
                       direction_at(m, column, row, 0, 1)};
}

/* Within the mesh the nearest cell wins, so a cell needs an edge only where the mesh ends. */
static bool is_beyond_edge(const footprint *c, vector offset) {
    vector a = c->across.step, d = c->down.step;
    double aa = dot(a, a), ad = dot(a, d), dd = dot(d, d), determinant = aa * dd - ad * ad, half = 0.51;
    if (!(determinant > 0))
        return false;
    double u = (dot(offset, a) * dd - dot(offset, d) * ad) / determinant,
           v = (dot(offset, d) * aa - dot(offset, a) * ad) / determinant;
    return (u < -half && c->across.ends_before) || (u > half && c->across.ends_after) ||
           (v < -half && c->down.ends_before) || (v > half && c->down.ends_after);
}

/* The lower quartile of the sizes of a sample of the cells, as squares: in degrees of latitude, and of longitude. */
static k2r_status find_cell_size(task *t, const mesh *m, double *tall, double *wide) {
    enum { SAMPLES = 4096 };
    SCOPED_MEMORY double *talls = malloc(sizeof *talls * 2 * SAMPLES);
    if (!talls)
        return FAIL_MEMORY(t);
    double *wides = talls + SAMPLES;
    int64_t all = m->width * m->height, count = 0;
    for (int64_t i = 0; i < MIN(all, SAMPLES); i++) {
        int64_t cell = all <= SAMPLES ? i : (int64_t)(scramble(i + 1) % all), column = cell % m->width,
                row = cell / m->width;
        if (!is_placed(m, column, row))
            continue;
        footprint c = footprint_of(m, column, row);
        double side = MIN(c.across.length, c.down.length) / RADIANS;
        if (side > 0)
            talls[count] = side, wides[count++] = side / MAX(cos(m->latitudes[cell] * RADIANS), 0.05);
    }
    if (!count)
        return FAIL(t, K2R_INVALID, "its longitudes and latitudes do not make a grid, so it cannot be regridded");
    qsort(talls, count, sizeof *talls, compare_doubles);
    qsort(wides, count, sizeof *wides, compare_doubles);
    *tall = talls[count / 4], *wide = wides[count / 4];
    return K2R_OK;
}

typedef struct {
    double west, east, south, north;
} extent;

/* Of the centres. Its longitudes leave out the widest stretch that has none. */
static extent find_extent(const mesh *m) {
    double least[360], most[360], widest = -1, previous = NAN;
    extent e = {.south = 90, .north = -90};
    for (int i = 0; i < 360; i++)
        least[i] = most[i] = NAN;
    for (int64_t i = 0; i < m->width * m->height; i++)
        if (is_placed(m, i % m->width, i / m->width)) {
            double longitude = remainder(m->longitudes[i], 360);
            int degree = MIN(359, (int)(longitude + 180));
            least[degree] = fmin(least[degree], longitude), most[degree] = fmax(most[degree], longitude);
            e.south = MIN(e.south, m->latitudes[i]), e.north = MAX(e.north, m->latitudes[i]);
        }
    for (int i = 0; i < 360; i++)
        previous = fmax(previous, most[i] - 360);
    for (int i = 0; i < 360; i++)
        if (!isnan(least[i])) {
            if (least[i] - previous > widest)
                widest = least[i] - previous, e.west = least[i], e.east = previous + 360;
            previous = most[i];
        }
    return e;
}

static k2r_status choose_grid(task *t, const mesh *m, regrid_plan *p) {
    double tall = 0, wide = 0, count = (double)(m->width * m->height);
    TRY(find_cell_size(t, m, &tall, &wide));
    extent e = find_extent(m);
    double excess = ((e.east - e.west) / wide + 1) * ((e.north - e.south) / tall + 1) /
                    MIN(MOST_REFINEMENT * MOST_REFINEMENT * count, MOST_REGRID_CELLS);
    if (excess > 1)
        tall *= sqrt(excess), wide *= sqrt(excess);
    bool is_global = e.east - e.west + 2 * wide >= 360;
    double north = MIN(90, e.north + tall / 2), south = MAX(-90, e.south - tall / 2);
    double west = is_global ? -180 : e.west - wide / 2, east = is_global ? 180 : e.east + wide / 2;
    double width = ceil((east - west) / wide - 1e-3), height = ceil((north - south) / tall - 1e-3);
    if (!(width >= 1 && height >= 1 && width * height <= 2.0 * MOST_REGRID_CELLS))
        return FAIL(t, K2R_INVALID, "its longitudes and latitudes do not make a grid, so it cannot be regridded");
    p->width = (int64_t)width, p->height = (int64_t)height;
    memcpy(p->transform, (double[]){west, (east - west) / width, 0, north, 0, (south - north) / height},
           sizeof p->transform);
    return K2R_OK;
}

/* The new grid's centres, each a column's times a row's. */
typedef struct {
    regrid_plan *plan;
    vector *columns, *rows; /* on the equator, and on the prime meridian */
    float *distances;       /* squared, to each cell's source so far */
    int64_t work_left;
} search;

/* Takes the new cells around a source cell that are nearer to it than to any before. */
static void claim_cells(search *s, const mesh *m, int64_t column, int64_t row) {
    regrid_plan *p = s->plan;
    const double *g = p->transform;
    int64_t source = row * m->width + column;
    footprint c = footprint_of(m, column, row);
    double reach = 0.55 * (c.across.length + c.down.length), degrees = 2 * asin(MIN(1, reach / 2)) / RADIANS;
    double latitude = m->latitudes[source], middle = g[0] + g[1] * (double)p->width / 2;
    double longitude = middle + remainder(m->longitudes[source] - middle, 360);
    double spread =
        fabs(latitude) + degrees >= 90 ? 180 : asin(sin(degrees * RADIANS) / cos(latitude * RADIANS)) / RADIANS;
    int64_t top = MAX(0, (int64_t)((latitude + degrees - g[3]) / g[5])),
            bottom = MIN(p->height - 1, (int64_t)((latitude - degrees - g[3]) / g[5]));
    for (int turn = -360; turn <= 360; turn += 360) {
        int64_t left = MAX(0, (int64_t)floor((longitude + turn - spread - g[0]) / g[1])),
                right = MIN(p->width - 1, (int64_t)floor((longitude + turn + spread - g[0]) / g[1]));
        for (int64_t y = top; y <= bottom && left <= right; y++, s->work_left -= right - left + 1)
            for (int64_t x = left, at = y * p->width + left; x <= right; x++, at++) {
                vector offset = minus(
                    (vector){s->columns[x].x * s->rows[y].x, s->columns[x].y * s->rows[y].x, s->rows[y].z}, c.centre);
                float distance = (float)dot(offset, offset);
                if (distance <= reach * reach && distance < s->distances[at]) {
                    s->distances[at] = distance;
                    p->cells[at] = is_beyond_edge(&c, offset) ? -1 : (int32_t)source;
                }
            }
    }
}

static k2r_status find_sources(task *t, const mesh *m, regrid_plan *p) {
    int64_t count = p->width * p->height;
    SCOPED_MEMORY vector *centres = calloc(p->width + p->height, sizeof *centres);
    SCOPED_MEMORY float *distances = calloc(count, sizeof *distances);
    if (!centres || !distances || !(p->cells = malloc(count * sizeof *p->cells)))
        return FAIL_MEMORY(t);
    /* On a true grid each new cell is tried by a few sources. */
    search s = {p, centres, centres + p->width, distances, 100 * (count + m->width * m->height) + (1 << 24)};
    for (int64_t x = 0; x < p->width; x++)
        s.columns[x] = on_sphere(p->transform[0] + ((double)x + 0.5) * p->transform[1], 0);
    for (int64_t y = 0; y < p->height; y++)
        s.rows[y] = on_sphere(0, p->transform[3] + ((double)y + 0.5) * p->transform[5]);
    for (int64_t i = 0; i < count; i++)
        distances[i] = INFINITY, p->cells[i] = -1;
    for (int64_t row = 0; row < m->height; row++) {
        TRY(task_check(t));
        for (int64_t column = 0; column < m->width && s.work_left > 0; column++)
            if (is_placed(m, column, row))
                claim_cells(&s, m, column, row);
    }
    return s.work_left > 0 ? K2R_OK
                           : FAIL(t, K2R_INVALID, "its neighbouring cells lie far apart, so it cannot be regridded");
}

static uint64_t hash_mesh(const mesh *m) {
    uint64_t hash = hash_mix(m->width, m->height);
    for (int64_t i = 0; i < m->width * m->height; i++)
        hash = hash_mix(hash_mix(hash, load64(m->longitudes + i)), load64(m->latitudes + i));
    return hash;
}

k2r_status plan_curvilinear(task *t, const double *longitudes, const double *latitudes, int64_t width, int64_t height,
                            regrid_plan **out) {
    /* The files of a series share their mesh, and so one plan. Only the main thread opens files. */
    static regrid_plan *latest;
    static uint64_t latest_hash;
    mesh m = {longitudes, latitudes, width, height};
    uint64_t hash = hash_mesh(&m);
    if (!latest || hash != latest_hash) {
        SCOPED(regrid_plan_release) regrid_plan *p = calloc(1, sizeof *p);
        if (!p)
            return FAIL_MEMORY(t);
        p->references = 1, p->source_width = width;
        TRY(choose_grid(t, &m, p));
        TRY(find_sources(t, &m, p));
        regrid_plan_release(&latest);
        latest = take(&p), latest_hash = hash;
    }
    latest->references++;
    *out = latest;
    return K2R_OK;
}
