#include "geo/ground_area.h"

k2r_status ground_areas_open(task *t, const raster *r, ground_areas *g) {
    bool has_degrees = !crs_is_known(&r->crs) && raster_full_turn(r);
    if (!crs_is_known(&r->crs) && !has_degrees)
        return FAIL(t, K2R_INVALID, "the raster has no CRS, so its cells have no true area");
    *g = (ground_areas){r, crs_measure(has_degrees ? &WGS84 : &r->crs), NULL};
    if (g->crs.is_geographic)
        return K2R_OK;
    g->crs = crs_measure(&WGS84);
    return transformer_new(t, &r->crs, &WGS84, &g->to_degrees);
}

void ground_areas_close(ground_areas *g) {
    transformer_free(&g->to_degrees);
}

/* Between the equator and a latitude, for each radian of longitude. */
static double zone_area(const crs_measures *m, double latitude) {
    double s = sin(CLAMP(latitude, -M_PI_2, M_PI_2)), e = sqrt(m->eccentricity_2);
    return m->radius * m->radius * (1 - e * e) / 2 * (s / (1 - e * e * s * s) + (e > 0 ? atanh(e * s) / e : s));
}

/* Half the cross product of the diagonals, in space. */
static double quadrilateral_area(const crs_measures *m, double corners[4][2]) {
    double points[4][3], a[3], b[3];
    for (int i = 0; i < 4; i++) {
        double longitude = corners[i][0] * m->unit, latitude = corners[i][1] * m->unit;
        double normal = m->radius / sqrt(1 - m->eccentricity_2 * sin(latitude) * sin(latitude));
        points[i][0] = normal * cos(latitude) * cos(longitude);
        points[i][1] = normal * cos(latitude) * sin(longitude);
        points[i][2] = normal * (1 - m->eccentricity_2) * sin(latitude);
    }
    for (int k = 0; k < 3; k++)
        a[k] = points[3][k] - points[0][k], b[k] = points[2][k] - points[1][k];
    double found = hypot(hypot(a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2]), a[0] * b[1] - a[1] * b[0]) / 2;
    return isfinite(found) ? found : 0;
}

static bool rows_are_parallels(const ground_areas *g) {
    return !g->to_degrees && g->raster->transform[2] == 0 && g->raster->transform[4] == 0;
}

/* Of a cell in the middle of the span. */
static k2r_status cell_area(task *t, const ground_areas *g, span where, double *out) {
    double corners[4][2], left = (where.first + (where.end - 1.0)) / 2;
    for (int i = 0; i < 4; i++)
        raster_to_ground(g->raster, left + (i & 1), where.row + (i >> 1), &corners[i][0], &corners[i][1]);
    TRY(transform_points(t, g->to_degrees, corners[0], 4));
    const crs_measures *m = &g->crs;
    *out = rows_are_parallels(g) ? fabs(g->raster->transform[1] * m->unit *
                                        (zone_area(m, corners[0][1] * m->unit) - zone_area(m, corners[2][1] * m->unit)))
                                 : quadrilateral_area(m, corners);
    return K2R_OK;
}

k2r_status coverage_weigh_by_area(task *t, const ground_areas *g, coverage *c) {
    const double even_metres = 2000; /* within which a projection's scale is taken not to change */
    buffer_truncate(&c->scratch, 0);
    for (size_t i = 0; i < c->count; i++) {
        span whole = c->spans[i];
        double middle;
        TRY(cell_area(t, g, whole, &middle));
        int32_t length = rows_are_parallels(g) ? MOST_SIDE : (int32_t)CLAMP(even_metres / sqrt(middle), 1, 1 << 20);
        for (span part = whole; part.first < whole.end; part.first = part.end) {
            part.end = part.first + MIN(length, whole.end - part.first);
            double each = middle;
            if (length < whole.end - whole.first)
                TRY(cell_area(t, g, part, &each));
            part.weight = whole.weight * each;
            if (part.weight > 0)
                put_bytes(&c->scratch, &part, sizeof part);
        }
    }
    buffer_swap(&c->scratch, &c->span_bytes);
    c->spans = (span *)c->span_bytes.data;
    c->count = c->span_bytes.size / sizeof(span);
    return buffer_status(t, &c->span_bytes);
}
