#include "formats/geojson.h"

#include "vector/envelope.h"

k2r_status geojson_writer_open(task *t, const crs_info *layer_crs, geojson_writer *w) {
    TRY(transformer_new(t, layer_crs, &WGS84, &w->to_wgs84));
    double full_turn = 0;
    if (w->to_wgs84)
        TRY(crs_full_turn(t, layer_crs, &full_turn));
    w->is_projected = w->to_wgs84 && !full_turn;
    return K2R_OK;
}

void geojson_writer_close(geojson_writer *w) {
    transformer_free(&w->to_wgs84);
}

static void put_points(buffer *out, const double *xy, size_t count) {
    for (size_t i = 0; i < count; i++)
        put_format(out, "%s[%s,%s]", i ? "," : "", format_double(xy[2 * i]).text, format_double(xy[2 * i + 1]).text);
}

/* One point, line or polygon. Moves past its parts and points. */
static void put_member(buffer *out, const geometry_part **part, const geometry_part *end, const double **xy) {
    part_role role = (*part)->role;
    put_text(out, role == PART_SHELL ? "[[" : role == PART_LINE ? "[" : "");
    do {
        put_text(out, (*part)->role == PART_HOLE ? "],[" : "");
        put_points(out, *xy, (*part)->point_count);
        *xy += 2 * (size_t)(*part)->point_count;
    } while (++*part < end && (*part)->role == PART_HOLE);
    put_text(out, role == PART_SHELL ? "]]" : role == PART_LINE ? "]" : "");
}

static void put_geometry(buffer *out, const geometry *g) {
    static const char *const names[] = {"Point", "LineString", "Polygon"};
    const geometry_part *end = g->parts + g->part_count;
    const double *xy = g->xy;
    bool mixed = false, multi = g->is_multi;
    for (const geometry_part *p = g->parts + 1; p < end; p++) {
        mixed |= p->role != PART_HOLE && p->role != g->parts->role;
        multi |= p->role != PART_HOLE;
    }
    if (mixed)
        put_text(out, "{\"type\":\"GeometryCollection\",\"geometries\":[");
    else
        put_format(out, "{\"type\":\"%s%s\",\"coordinates\":%s", multi ? "Multi" : "", names[g->parts->role],
                   multi ? "[" : "");
    for (const geometry_part *p = g->parts; p < end;) {
        if (mixed)
            put_format(out, "{\"type\":\"%s\",\"coordinates\":", names[p->role]);
        put_member(out, &p, end, &xy);
        put_format(out, "%s%s", mixed ? "}" : "", p < end ? "," : "");
    }
    put_text(out, multi ? "]}" : "}");
}

/* Longitudes run on past 180 rather than jump, which would draw an edge the wrong way round the globe. One that is a
 * whole turn long is meant, as along the side of a world map. */
static void unwrap_longitudes(double *xy, size_t count, double near) {
    for (size_t i = 0; i < count; near = xy[2 * i++])
        if (fabs(fabs(xy[2 * i] - near) - 360) > 1e-6)
            xy[2 * i] -= 360 * round((xy[2 * i] - near) / 360);
}

static void reverse_points(double *xy, size_t count) {
    for (double *a = xy, *b = xy + 2 * (count - 1); a < b; a += 2, b -= 2) {
        double held[2] = {a[0], a[1]};
        memcpy(a, b, sizeof held);
        memcpy(b, held, sizeof held);
    }
}

/* Appends a part's points. A ring that goes round a pole is closed along it, and so gains some. */
static k2r_status add_part(task *t, const geojson_writer *w, geometry_part *part, const double *from, buffer *points) {
    size_t start = points->size;
    put_bytes(points, from, part->point_count * sizeof(double[2]));
    TRY(buffer_status(t, points));
    double *xy = (double *)(points->data + start);
    TRY(transform_points(t, w->to_wgs84, xy, part->point_count));
    if (w->is_projected)
        unwrap_longitudes(xy, part->point_count, part->role == PART_HOLE ? xy[-2] : xy[0]);
    if (part->role < PART_SHELL)
        return K2R_OK;
    double last_x = xy[2 * ((size_t)part->point_count - 1)], pole = copysign(90, xy[1]);
    if (w->is_projected && fabs(last_x - xy[0]) > 180) {
        put_bytes(points, (double[]){last_x, pole, xy[0], pole, xy[0], xy[1]}, sizeof(double[6]));
        TRY(buffer_status(t, points));
        part->point_count += 3;
        xy = (double *)(points->data + start);
    }
    if (ring_twice_area(xy, part->point_count) * (part->role == PART_SHELL ? 1 : -1) < 0)
        reverse_points(xy, part->point_count);
    return K2R_OK;
}

k2r_status put_geojson_geometry(task *t, const geojson_writer *w, const geometry *g, buffer *out) {
    SCOPED_BUFFER buffer parts = {0};
    SCOPED_BUFFER buffer points = {0};
    const double *from = g->xy;
    for (uint32_t i = 0; i < g->part_count; from += 2 * (size_t)g->parts[i++].point_count) {
        geometry_part part = g->parts[i];
        TRY(add_part(t, w, &part, from, &points));
        put_bytes(&parts, &part, sizeof part);
    }
    TRY(buffer_status(t, &parts));
    geometry placed = {(const geometry_part *)parts.data, (const double *)points.data, g->part_count,
                       (uint32_t)(points.size / sizeof(double[2])), g->is_multi};
    bool has_place = g->part_count;
    for (size_t i = 0; i < 2 * (size_t)placed.point_count; i++)
        has_place &= isfinite(placed.xy[i]) != 0;
    if (has_place)
        put_geometry(out, &placed);
    else
        put_text(out, "null");
    return K2R_OK;
}
