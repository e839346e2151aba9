/* Everything about a raster but its cells. */
#pragma once

#include "base/attributes.h"
#include "kernels/kernels.h"
#include "time/grouping.h"

enum { MOST_SIDE = 1 << 30, MOST_BANDS = 65535, MOST_STEPS = 1 << 22, MOST_COLOURS = 65536 };
#define MOST_CELLS (INT64_C(1) << 48) /* over all bands and steps */

/* The numbers are part of the format. */
typedef enum { SHOWN_PLAIN, SHOWN_RED, SHOWN_GREEN, SHOWN_BLUE, SHOWN_ALPHA, SHOWN_COUNT } band_colour;

typedef struct {
    const char *name, *units; /* "" for none */
    double scale, offset;
    band_colour colour;
    double level; /* its place on the raster's level axis, if there is one */
} band_info;

static const band_info PLAIN_BAND = {"", "", 1, 0, SHOWN_PLAIN};

typedef struct {
    const char *text;          /* what PROJ reads: "EPSG:4326", WKT or a PROJ string; "" for none */
    blob keys, doubles, ascii; /* GeoTIFF's three geokey tags, which pass through unchanged */
    bool is_in_degrees;        /* there is no CRS, but the whole store is plainly in degrees; decided as it opens */
} crs_info;

/* How an invalid cell shows in a file. The numbers are part of the format. */
typedef enum {
    MARKED_NEVER,  /* there are none, except NaNs */
    MARKED_NODATA, /* by the source's nodata value */
    MARKED_NAN,
    MARKED_UNUSED, /* by a value at an end of the type that no cell has */
    MARKED_WIDER,  /* the same, in a type made wider for it */
    MARKED_MASK,   /* by one mask for all bands and steps */
    MARKED_ALPHA,  /* by the last band, which is itself all valid */
    MARKED_COUNT
} nodata_form;

/* It borrows everything that it points to. */
typedef struct {
    int64_t width, height, bands, steps;
    bool is_series; /* a series may have one step */
    k2r_type type;
    nodata_form nodata_form;
    int64_t fill;             /* the key that invalid cells hold, unless a source kept other values there */
    const char *stray_nodata; /* a source's nodata tag that its type cannot hold, or "" */
    bool fill_is_tentative;   /* valid cells may equal the fill; saving settles it */
    bool has_transform;
    double transform[6]; /* GDAL's order; the identity if there is none */
    crs_info crs;
    const band_info *band;
    blob palette;           /* red, green, blue and alpha bytes for each value of the first band */
    const instant *times;   /* ascending, one for each step; NULL if not known */
    const char *calendar;   /* CF's name for it, or "" */
    time_grouping grouping; /* if each step stands for a period, or for a group of a cycle */

    /* Lists of attributes, by CF's names. */
    blob quantity;    /* what the values are: long_name, standard_name, cell_methods... */
    blob provenance;  /* where they come from: title, institution, history, license... */
    blob level_axis;  /* if the bands lie along one: its "name", then units, positive, long_name... */
    blob class_names; /* each named by its stored value, in decimal */
} raster;

/* One band of one step. */
typedef struct {
    int64_t step, band;
} plane;

#define FOR_EACH_PLANE(p, r)                                                                                           \
    for (plane p = {0, 0}; p.step < (r)->steps;                                                                        \
         p = p.band + 1 < (r)->bands ? (plane){p.step, p.band + 1} : (plane){p.step + 1, 0})

static inline int64_t raster_planes(const raster *r) {
    return r->bands * r->steps;
}
static inline plane raster_plane(const raster *r, int64_t index) {
    return (plane){index / r->bands, index % r->bands};
}
static inline int64_t raster_plane_index(const raster *r, plane p) {
    return p.step * r->bands + p.band;
}
static inline area raster_area(const raster *r) {
    return (area){0, 0, r->width, r->height, 0};
}
static inline bool raster_has_nodata(const raster *r) {
    return r->nodata_form >= MARKED_NODATA && r->nodata_form <= MARKED_WIDER;
}
static inline bool raster_is_masked(const raster *r) {
    return r->nodata_form >= MARKED_MASK;
}

/* One band, one step, no georeferencing and no nodata. */
raster raster_plain(int64_t width, int64_t height, k2r_type type);
k2r_status raster_check_limits(task *t, const raster *r);

/* Sets a source's nodata value, rounded to the type. */
void raster_set_nodata(raster *r, long double nodata);
/* The tag's text, or "". */
number_text raster_nodata_text(const raster *r);

/* Chooses a way to mark invalid cells, given the bounds of the valid ones. May widen the type, in which case integer
 * keys keep their meaning; false if no integer type is wide enough. */
bool raster_mark_gaps(raster *r, bounds values, bool may_mask);

/* The name of the class with this key, or "". */
const char *raster_class_name(const raster *r, int64_t key);

/* How many of a series' times are earlier. */
int64_t raster_steps_before(const raster *r, instant time);

/* Moves the origin to a cell. */
void raster_shift_origin(raster *r, int64_t x, int64_t y);
void raster_to_ground(const raster *r, double column, double row, double *x, double *y);
/* False if the transform cannot be inverted. */
bool raster_to_cell(const raster *r, double x, double y, double *column, double *row);

/* A description that owns what it points to. Starts zeroed. */
typedef struct {
    raster raster;
    buffer bytes;
    band_info *bands;
    instant *times;
} owned_raster;

#define SCOPED_RASTER SCOPED(owned_raster_free)

void raster_write(buffer *out, const raster *r);
/* `most_planes` keeps a false claim from allocating much. */
k2r_status raster_read(task *t, blob bytes, uint64_t most_planes, owned_raster *out);
k2r_status raster_copy(task *t, const raster *r, owned_raster *out);
void owned_raster_free(owned_raster *owned);

void crs_write(buffer *out, const crs_info *crs);
crs_info crs_read(cursor *c);
