/* Boxes in a plane, and the measures of a list of points. */
#pragma once

#include "store/raster.h"

typedef struct {
    double west, south, east, north;
} envelope;

static const envelope NO_ENVELOPE = {INFINITY, INFINITY, -INFINITY, -INFINITY};
static inline bool envelope_is_empty(envelope e) {
    return !(e.west <= e.east && e.south <= e.north);
}
static inline envelope envelope_union(envelope a, envelope b) {
    return (envelope){MIN(a.west, b.west), MIN(a.south, b.south), MAX(a.east, b.east), MAX(a.north, b.north)};
}
static inline bool envelopes_meet(envelope a, envelope b) {
    return a.west <= b.east && b.west <= a.east && a.south <= b.north && b.south <= a.north;
}
static inline envelope envelope_within(envelope a, envelope b) {
    return (envelope){MAX(a.west, b.west), MAX(a.south, b.south), MIN(a.east, b.east), MIN(a.north, b.north)};
}
static inline envelope envelope_moved(envelope e, double dx) {
    return (envelope){e.west + dx, e.south, e.east + dx, e.north};
}
static inline envelope envelope_grown(envelope e, double dx, double dy) {
    return (envelope){e.west - dx, e.south - dy, e.east + dx, e.north + dy};
}

static inline envelope envelope_of_points(const double *xy, size_t count) {
    envelope e = NO_ENVELOPE;
    for (; count; count--, xy += 2)
        e = envelope_union(e, (envelope){xy[0], xy[1], xy[0], xy[1]});
    return e;
}

/* Positive if it turns anticlockwise, with y upward. */
static inline double ring_twice_area(const double *xy, size_t count) {
    double sum = 0;
    for (const double *p = xy + 2; p + 2 < xy + 2 * count; p += 2)
        sum += (p[0] - xy[0]) * (p[3] - xy[1]) - (p[2] - xy[0]) * (p[1] - xy[1]);
    return sum;
}

/* The raster's cells that meet a box of columns and rows. */
static inline area cells_meeting(envelope e, const raster *r) {
    if (!envelopes_meet(e, (envelope){0, 0, (double)r->width, (double)r->height}))
        return (area){0};
    int64_t left = (int64_t)MAX(e.west, 0), top = (int64_t)MAX(e.south, 0);
    return (area){left, top, (int64_t)MIN(e.east, (double)r->width - 1) + 1 - left,
                  (int64_t)MIN(e.north, (double)r->height - 1) + 1 - top, 0};
}
