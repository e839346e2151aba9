/* A view is anything that a user can name as a raster: a store, a window, a range filter, an expression. It has a
 * description and two operations, `bounds` and `read`. Every query and every output is written once against those. */
#pragma once

#include "store/snapshots.h"

typedef struct k2r_view view;

typedef struct {
    /* Fills `out`, which has the view's type. The area lies inside the raster. */
    k2r_status (*read)(task *t, view *v, plane p, area a, cells out);
    /* Decodes no leaf. Where a store is damaged it knows nothing, and the read that follows says why. NULL: unknown. */
    bounds (*bounds)(task *t, view *v, plane p, area a);
    /* One line for a plan, without its inputs. */
    void (*explain)(const view *v, buffer *out);

    /* The rest are optional. */
    /* As `read` and `bounds`, for `count` steps from `first`. For views that do that faster than one at a time. */
    k2r_status (*read_steps)(task *t, view *v, plane first, int64_t count, area a, cells out);
    bounds (*bounds_of_steps)(task *t, view *v, plane first, int64_t count, area a);
    /* The exact summary of an area, if it is stored. */
    bool (*summary)(task *t, view *v, plane p, area a, summary *out);
    /* The same for several steps, if they are stored together. */
    bool (*summary_of_steps)(task *t, view *v, plane first, int64_t count, area a, summary *out);
    /* The scaling under which these floats were whole numbers in their source, or UNSCALED. It may be wrong. */
    scaling (*packing)(task *t, view *v, plane p, area a);
    /* Sets `*found` if the area is one stored tile whose bytes can be used as they are. */
    k2r_status (*copy_tile)(task *t, view *v, plane p, area a, coded_tile *out, bool *found);
    /* Whether the area, which has a level, comes from stored overviews alone. */
    bool (*has_overview)(const view *v, area a);
    /* For a file being imported: the next reads are of this area of this step. An empty area frees its memory. */
    k2r_status (*stage)(task *t, view *v, int64_t step, area a);
    void (*destroy)(view *v);
} view_class;

struct k2r_view {
    const view_class *class;
    atomic_int references;
    raster raster;
    view **inputs;
    int input_count;
    int64_t phase_x, phase_y; /* where cell (0, 0) is in the stored grid, so that work follows its tiles */
    bool is_narrowed;         /* from its source, in which it starts at `origin`: column, row and step */
    int64_t origin[3];
    bool is_computed;             /* by an expression, here or in an input */
    uint64_t identity;            /* changes when a file behind the view does */
    int64_t modified;             /* the latest of those files */
    int64_t weight, depth, reach; /* counting its inputs too: operations, views within views, and focal cells */
};

/* A view of `size` bytes, zeroed, with one reference, that starts as a copy of its first input's description. It takes
 * its own references to the inputs. NULL without memory. */
void *view_new(const view_class *class, size_t size, view *const *inputs, int input_count);

static inline view *view_retain(view *v) {
    v->references++;
    return v;
}
void view_release(view **v);
#define SCOPED_VIEW SCOPED(view_release)

/* Views that it holds a reference to. Starts zeroed. */
typedef struct {
    view **views;
    int count;
} view_list;

/* Takes over the caller's reference, even on failure. */
k2r_status view_list_add(task *t, view_list *list, view *v);
void view_list_free(view_list *list);
#define SCOPED_VIEW_LIST SCOPED(view_list_free)

static inline k2r_status view_read(task *t, view *v, plane p, area a, cells out) {
    return v->class->read(t, v, p, a, out);
}
static inline bounds view_bounds(task *t, view *v, plane p, area a) {
    return v->class->bounds ? v->class->bounds(t, v, p, a) : bounds_of_type(v->raster.type);
}
/* One band of `count` steps, each below the one before: step i starts at row i * a.h of `out`. A long series is stored
 * in runs of steps, so this is far faster than a loop. Ask for as many steps as fit in a few hundred kilobytes. */
k2r_status view_read_steps(task *t, view *v, plane first, int64_t count, area a, cells out);
/* The union of those steps' bounds. */
bounds view_bounds_of_steps(task *t, view *v, plane first, int64_t count, area a);

static inline bool view_summary(task *t, view *v, plane p, area a, summary *out) {
    return v->class->summary && v->class->summary(t, v, p, a, out);
}
static inline bool view_summary_of_steps(task *t, view *v, plane first, int64_t count, area a, summary *out) {
    return v->class->summary_of_steps && v->class->summary_of_steps(t, v, first, count, a, out);
}
/* How many steps from this one lie in one run, if the view is part of a store that has runs. */
static inline int64_t view_run_from(const view *v, int64_t step) {
    return MIN(RUN_STEPS - (v->origin[2] + step) % RUN_STEPS, v->raster.steps - step);
}
static inline scaling view_packing(task *t, view *v, plane p, area a) {
    return v->class->packing ? v->class->packing(t, v, p, a) : UNSCALED;
}
static inline bool view_has_overview(const view *v, area a) {
    return v->class->has_overview && v->class->has_overview(v, a);
}
static inline k2r_status view_stage(task *t, view *v, int64_t step, area a) {
    return v->class->stage ? v->class->stage(t, v, step, a) : K2R_OK;
}

static inline k2r_status view_copy_tile(task *t, view *v, plane p, area a, coded_tile *out, bool *found) {
    *found = false;
    return v->class->copy_tile ? v->class->copy_tile(t, v, p, a, out, found) : K2R_OK;
}

static inline void view_inherit_origin(view *v, const view *source) {
    v->is_narrowed = true;
    memcpy(v->origin, source->origin, sizeof v->origin);
}

/* Squares of `side` cells of the area, on the stored grid. */
static inline squares view_squares(const view *v, area a, int64_t side) {
    return squares_shifted(a, side << a.level, v->phase_x, v->phase_y);
}

/* The side of the quadrants into which the tree divides an area: 16, 64, 256, 1024... */
static inline int64_t quadrant_side(area a) {
    int64_t side = LEAF_SIDE;
    while (4 * side < MAX(a.w, a.h))
        side *= 4;
    return side;
}

/* Whether an area is within one square of `side`, and so cannot be divided at that grain. */
static inline bool view_within_square(const view *v, area a, int64_t side) {
    squares s = view_squares(v, a, side);
    return squares_next(&s) && area_equals(s.part, a);
}

/* Where an input that has one band or is no series stands for all of them. */
static inline plane view_plane_for(const view *input, plane p) {
    return (plane){input->raster.is_series ? p.step : 0, input->raster.bands > 1 ? p.band : 0};
}

/* The view's tiles, as the stored grid cuts them, numbered in row order through all its planes. */
int64_t view_tile_count(const view *v);
area view_tile(const view *v, int64_t number, plane *p);
int64_t view_tile_at(const view *v, plane p, int64_t x, int64_t y);

/* Over every step of a band; or of all bands, for -1. */
bounds view_band_bounds(task *t, view *v, int64_t band);

/* Allocates `out`, which the caller frees even on failure. */
k2r_status view_load(task *t, view *v, plane p, area a, cells *out);
/* Physical values in row order, with NaN for nodata. */
k2r_status view_read_physical(task *t, view *v, plane p, area a, double *out);
/* The same for `count` steps, one after another. */
k2r_status view_read_physical_steps(task *t, view *v, plane first, int64_t count, area a, double *out);
/* The reverse, for a view that computes doubles. */
void view_store_doubles(const view *v, const double *values, area a, cells out);

/* Fills the quadrants that the view's bounds settle, and leaves the rest, at most a tile at a time, to `read_block`.
 * Quadrants are divided down to the first grain if all their cells are valid, and otherwise to the second. */
typedef k2r_status (*block_reader)(task *t, view *v, plane p, area a, cells out);
k2r_status view_read_pruned(task *t, view *v, plane p, area a, cells out, int64_t valid_grain, int64_t grain,
                            block_reader read_block);

/* The view and its inputs, one to a line. */
void view_explain(const view *v, int indent, buffer *out);
