/* Colours, and the named ramps between them. */
#pragma once

#include "base/task.h"

typedef struct {
    uint8_t red, green, blue, alpha;
} pixel;

static inline pixel opaque(uint32_t rgb) {
    return (pixel){(uint8_t)(rgb >> 16), (uint8_t)(rgb >> 8), (uint8_t)rgb, 255};
}

enum { MOST_STOPS = 11 };

typedef struct {
    const char *name;
    int stop_count;
    uint32_t stops[MOST_STOPS]; /* 0xRRGGBB, evenly spaced */
    bool is_centred;            /* its middle is for zero */
} ramp;

typedef enum { RAMP_GRAY, RAMP_VIRIDIS, RAMP_TERRAIN, RAMP_BLUES, RAMP_HEAT, RAMP_DIVERGING, RAMP_COUNT } ramp_id;

extern const ramp RAMPS[RAMP_COUNT];

k2r_status ramp_named(task *t, const char *name, const ramp **out);
/* `share` is from 0 to 1. */
pixel ramp_colour(const ramp *r, double share);
