/* How a view's values become colours. */
#pragma once

#include "pictures/ramps.h"
#include "view/values.h"
#include "view/view.h"

enum { SHADES = 256, MOST_SHOWN_CLASSES = 256 };

typedef enum { BY_RAMP, BY_CLASS, BY_CHANNELS } colouring_kind;

/* The physical values at the two ends of a scale. */
typedef struct {
    double lo, hi;
} stretch;

typedef struct {
    colouring_kind kind;
    int64_t bands[3];     /* only channels use all three */
    stretch stretches[3]; /* of those bands */
    const ramp *ramp;     /* for channels, gray */
    pixel shades[SHADES]; /* from a stretch's lo to its hi */
    int class_count;
    double classes[MOST_SHOWN_CLASSES]; /* stored values, ascending: those that are named, or that a sample met */
} colouring;

/* What a user asked for. NULL and NaN leave the choice open. */
typedef struct {
    const ramp *ramp;
    stretch stretch;
} colour_wish;

#define NO_WISH ((colour_wish){NULL, {NAN, NAN}})

/* Reads a small overview of a few steps. A step of a series gets the colouring of the whole series. */
k2r_status colouring_choose(task *t, view *v, colour_wish wish, colouring *out);
/* Whether it is shown by three of its bands. Reads nothing. */
bool raster_is_scene(const raster *r);

pixel class_colour(const colouring *c, const raster *r, double stored);
/* Fills a.w * a.h pixels, transparent at nodata. `v` has the bands of the view that the colouring was chosen for. */
k2r_status colouring_paint(task *t, const colouring *c, view *v, int64_t step, area a, pixel *out);
