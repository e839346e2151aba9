/* The extent comes from a net of points over the source. A thread of the net is halved further where it leaves the
 * globe, or jumps across a cut in the map. */
#include "resample/warp.h"

#include <stdio.h>

#include "vector/layer.h"

enum { NET = 32, BORDER_HALVINGS = 4, MOST_HALVINGS = 32 };

typedef struct {
    const raster *source;
    crs_measures from, to;
    double period; /* of the target's x, or 0 */
    transformer *to_target, *lonlat_to_source;
    bool is_cut;      /* to `usable` */
    double usable[4]; /* the target's area of use: west, south, east and north */

    envelope net;                   /* in the source's cells */
    envelope extent, turned_extent; /* the second has x from 0 to the period */
    int on_globe, shown;            /* of the net's inner knots */
} extent_search;

typedef struct {
    double cell[2], image[2];
} knot;

static void extent_search_close(extent_search *s) {
    transformer_free(&s->to_target);
    transformer_free(&s->lonlat_to_source);
}

static bool is_shown(const knot *k) {
    return isfinite(k->image[0]) && isfinite(k->image[1]);
}

/* Sets `*found` if the point has an image that leads back to it. Beyond the edge of a map, PROJ may give another's. */
static k2r_status go_and_return(task *t, const extent_search *s, transformer *tr, bool backwards, const double start[2],
                                double image[2], bool *found) {
    double back[2], astray = 20e3 / (s->from.kind == CRS_LONLAT ? s->from.radius * s->from.unit : s->from.unit);
    TRY((backwards ? transform_points_back : transform_points)(t, tr, memcpy(image, start, sizeof back), 1));
    TRY((backwards ? transform_points : transform_points_back)(t, tr, memcpy(back, image, sizeof back), 1));
    *found = fabs(back[1] - start[1]) <= astray &&
             (s->from.kind == CRS_LONLAT || s->from.is_cylindrical || fabs(back[0] - start[0]) <= astray);
    return K2R_OK;
}

static void ground_of(const extent_search *s, const double cell[2], double xy[2]) {
    raster_to_ground(s->source, cell[0], cell[1], &xy[0], &xy[1]);
    if (s->from.kind == CRS_LONLAT && s->to_target) /* a cell that is centred on a pole reaches past it */
        xy[1] = CLAMP(xy[1], -s->from.full_turn / 4, s->from.full_turn / 4);
}

static bool is_usable(const extent_search *s, const double lonlat[2]) {
    double span = s->usable[2] - s->usable[0], east = lonlat[0] - s->usable[0];
    return lonlat[1] >= s->usable[1] && lonlat[1] <= s->usable[3] &&
           east - 360 * floor(east / 360) <= (span < 0 ? span + 360 : span);
}

static void include(extent_search *s, double x, double y) {
    double turned = x < 0 ? x + s->period : x;
    s->extent = envelope_union(s->extent, (envelope){x, y, x, y});
    s->turned_extent = envelope_union(s->turned_extent, (envelope){turned, y, turned, y});
}

static k2r_status place_knot(task *t, extent_search *s, double column, double row, knot *k) {
    double xy[2];
    bool found;
    *k = (knot){{column, row}, {0}};
    ground_of(s, k->cell, xy);
    TRY(go_and_return(t, s, s->to_target, false, xy, k->image, &found));
    if (found && s->is_cut) {
        TRY(transform_points_back(t, s->lonlat_to_source, xy, 1));
        found = is_usable(s, xy);
    }
    if (found)
        include(s, k->image[0], k->image[1]);
    else
        k->image[0] = k->image[1] = NAN;
    return K2R_OK;
}

static double image_distance(const knot *a, const knot *b) {
    return hypot(a->image[0] - b->image[0], a->image[1] - b->image[1]);
}

static k2r_status follow_thread(task *t, extent_search *s, const knot *a, const knot *b, int depth, int least_depth) {
    knot middle;
    if (depth == MOST_HALVINGS || (depth >= least_depth && !is_shown(a) && !is_shown(b)))
        return K2R_OK;
    TRY(place_knot(t, s, (a->cell[0] + b->cell[0]) / 2, (a->cell[1] + b->cell[1]) / 2, &middle));
    for (int half = 0; half < 2; half++) {
        const knot *end = half ? b : a, *other = half ? a : b;
        bool leaves = is_shown(end) != is_shown(&middle) && (depth < least_depth || is_shown(a) != is_shown(b));
        if (depth + 1 < least_depth || leaves || image_distance(end, &middle) > 3 * image_distance(other, &middle))
            TRY(follow_thread(t, s, end, &middle, depth + 1, least_depth));
    }
    return K2R_OK;
}

static k2r_status count_knot(task *t, extent_search *s, const knot *k) {
    double xy[2], lonlat[2];
    knot beside;
    if (!is_shown(k)) { /* one on the very rim of a map may be lost to rounding alone */
        TRY(place_knot(t, s, k->cell[0] + 1e-3, k->cell[1] + 1e-3, &beside));
        k = &beside;
    }
    bool on_globe = is_shown(k);
    ground_of(s, k->cell, xy);
    if (!on_globe)
        TRY(go_and_return(t, s, s->lonlat_to_source, true, xy, lonlat, &on_globe));
    s->on_globe += on_globe;
    s->shown += is_shown(k);
    return K2R_OK;
}

static double part_way(double from, double to, int knots) {
    return from + (to - from) * knots / NET;
}

static k2r_status cast_net(task *t, extent_search *s) {
    knot rows[2][NET + 1];
    s->extent = s->turned_extent = NO_ENVELOPE;
    s->on_globe = s->shown = 0;
    for (int j = 0; j <= NET; j++)
        for (int i = 0; i <= NET; i++) {
            knot *k = &rows[j % 2][i];
            TRY(place_knot(t, s, part_way(s->net.west, s->net.east, i), part_way(s->net.south, s->net.north, j), k));
            if (i % NET && j % NET)
                TRY(count_knot(t, s, k));
            if (i)
                TRY(follow_thread(t, s, k - 1, k, 0, j % NET ? 0 : BORDER_HALVINGS));
            if (j)
                TRY(follow_thread(t, s, &rows[!(j % 2)][i], k, 0, i % NET ? 0 : BORDER_HALVINGS));
        }
    return K2R_OK;
}

/* A pole within the source is at every longitude, and may be between the knots. */
static k2r_status include_poles(task *t, extent_search *s) {
    for (int sign = -1; sign <= 1 && s->from.kind == CRS_PROJECTED && !s->is_cut; sign += 2) {
        double xy[2] = {0, sign * 90}, column, row;
        TRY(transform_points(t, s->lonlat_to_source, xy, 1));
        if (!raster_to_cell(s->source, xy[0], xy[1], &column, &row) || column <= 0 || row <= 0 ||
            column >= (double)s->source->width || row >= (double)s->source->height)
            continue;
        for (int step = 0; step < 360; step++) {
            knot k;
            TRY(place_knot(t, s, column + 1e-6 * cos(step * M_PI / 180), row + 1e-6 * sin(step * M_PI / 180), &k));
        }
    }
    return K2R_OK;
}

/* As Mercator does towards the poles. */
static bool runs_away(const extent_search *s) {
    double most = 2.5 * M_PI * s->to.radius / s->to.unit;
    return s->to_target && s->to.kind == CRS_PROJECTED &&
           (s->shown < s->on_globe || MAX(s->extent.east - s->extent.west, s->extent.north - s->extent.south) > most ||
            (s->to.is_cylindrical && MAX(s->extent.north, -s->extent.south) > most / 2));
}

/* An area of use may be so small that a net over the whole source would miss it. */
static k2r_status narrow_net(task *t, extent_search *s) {
    const raster *r = s->source;
    double xy[NET + 1][NET + 1][2], east = s->usable[2] + (s->usable[2] < s->usable[0] ? 360 : 0),
                                    turn = s->from.full_turn;
    for (int j = 0; j <= NET; j++)
        for (int i = 0; i <= NET; i++)
            xy[j][i][0] = part_way(s->usable[0], east, i), xy[j][i][1] = part_way(s->usable[1], s->usable[3], j);
    TRY(transform_points(t, s->lonlat_to_source, (double *)xy, (size_t)(NET + 1) * (NET + 1)));
    double middle, unused;
    raster_to_ground(r, (double)r->width / 2, (double)r->height / 2, &middle, &unused);
    double shift = turn ? turn * round((middle - xy[NET / 2][NET / 2][0]) / turn) : 0;
    envelope found = NO_ENVELOPE, whole = s->net;
    for (int j = 0; j <= NET; j++)
        for (int i = 0; i <= NET; i++) {
            double column, row;
            if (!raster_to_cell(r, xy[j][i][0] + shift, xy[j][i][1], &column, &row))
                return K2R_OK;
            found = envelope_union(found, (envelope){column, row, column, row});
        }
    if (turn && fabs((double)r->width * r->transform[1]) >= turn * 0.999) /* a whole globe has no sides */
        whole.west = -INFINITY, whole.east = INFINITY;
    s->net = envelope_within(found, whole);
    return K2R_OK;
}

static k2r_status find_extent(task *t, const crs_info *crs, extent_search *s) {
    TRY(crs_measure(t, &s->source->crs, &s->from));
    if (s->from.kind < CRS_PROJECTED || !s->source->has_transform)
        return FAIL(t, K2R_INVALID,
                    "the raster has no place on the globe, so it cannot be warped; import it with --crs");
    TRY(crs_measure(t, crs, &s->to));
    TRY(crs_period(t, crs, &s->to, &s->period));
    TRY(transformer_new(t, &s->source->crs, crs, &s->to_target));
    TRY(transformer_new(t, &WGS84, &s->source->crs, &s->lonlat_to_source));
    s->net = (envelope){0, 0, (double)s->source->width, (double)s->source->height};
    TRY(cast_net(t, s));
    TRY(include_poles(t, s));
    if (runs_away(s)) {
        TRY(crs_area_of_use(t, crs, s->usable));
        s->is_cut = true;
        TRY(narrow_net(t, s));
        TRY(cast_net(t, s));
        snprintf(t->warning, sizeof t->warning,
                 "%s cannot show all of the raster, which is cut to that CRS's area of use: longitudes %g to %g and "
                 "latitudes %g to %g",
                 crs->text, s->usable[0], s->usable[2], s->usable[1], s->usable[3]);
    }
    if (envelope_is_empty(s->net) || !(s->extent.west < s->extent.east && s->extent.south < s->extent.north))
        return FAIL(t, K2R_OUTSIDE, "the raster lies outside what %s can show", crs->text);
    if (s->period && fabs(s->extent.west / s->period + 0.5) + fabs(s->extent.east / s->period - 0.5) < 1e-9)
        s->extent.west = -s->period / 2, s->extent.east = s->period / 2;
    /* What straddles the antimeridian goes on past it. */
    if (s->to_target && s->turned_extent.east - s->turned_extent.west < 0.9 * (s->extent.east - s->extent.west))
        s->extent = s->turned_extent;
    return K2R_OK;
}

/* An edge within this much of a cell's is on it. */
static const double SNAP = 1e-6;

static k2r_status lay_out(task *t, const extent_search *s, double size, raster *grid) {
    envelope e = s->extent;
    double width, height;
    if (size) {
        double first = floor(e.west / size + SNAP), top = ceil(e.north / size - SNAP), ring = s->period / size;
        width = ceil(e.east / size - SNAP) - first, height = top - floor(e.south / size + SNAP);
        if (s->period && width > ring && fabs(ring - round(ring)) < SNAP) /* once round the globe is enough */
            first = round(e.west / size), width = round(ring);
        e.west = first * size, e.north = top * size;
    } else {
        double share = s->is_cut ? (double)MAX(s->shown, 1) / MAX(s->on_globe, 1) : 1;
        double count = share * (s->net.east - s->net.west) * (s->net.north - s->net.south);
        width = MAX(1, round(sqrt(count * (e.east - e.west) / (e.north - e.south))));
        size = (e.east - e.west) / width;
        height = ceil((e.north - e.south) / size - SNAP);
    }
    if (!(width <= MOST_SIDE && height <= MOST_SIDE))
        return FAIL(t, K2R_TOO_BIG, "%g x %g cells is past the limit of %d a side", width, height, MOST_SIDE);
    *grid = raster_plain((int64_t)MAX(width, 1), (int64_t)MAX(height, 1), K2R_UINT8);
    grid->has_transform = true;
    memcpy(grid->transform, (double[]){e.west + 0.0, size, 0, e.north + 0.0, 0, -size}, sizeof grid->transform);
    return raster_check_limits(t, grid);
}

k2r_status warp_target_open(task *t, const raster *source, const char *text, warp_target *out) {
    const char *at = strchr(text, '@');
    long double size = 0;
    if (at && !(parse_number(at + 1, &size) && (double)size > 0 && size < 1e12))
        return FAIL(t, K2R_INVALID, "a cell size is above 0 and below 1e12, as in EPSG:32611@30, not '%.60s'", at + 1);
    char code[64];
    snprintf(code, sizeof code, "%.*s", (int)strcspn(text, "@"), text);
    TRY(named_crs_open(t, code, &out->crs));
    SCOPED(extent_search_close) extent_search s = {source};
    TRY(find_extent(t, &out->crs.crs, &s));
    TRY(lay_out(t, &s, (double)size, &out->grid));
    out->grid.crs = out->crs.crs;
    return K2R_OK;
}
