/* Views as files. Each function checks at once that the view suits the format, and decodes nothing. */
#pragma once

#include "formats/content.h"
#include "formats/json.h"
#include "view/values.h"

typedef k2r_status (*content_maker)(task *t, view *v, content **out);

k2r_status geotiff_content(task *t, view *v, content **out);
k2r_status base_geotiff_content(task *t, view *v, content **out); /* without overviews */
bool geotiff_holds(const raster *r);

k2r_status npy_content(task *t, view *v, content **out);
/* NumPy's name for a type, such as "<i2". */
const char *numpy_type(k2r_type type);
k2r_status asc_content(task *t, view *v, content **out);
k2r_status prj_content(task *t, view *v, content **out);

/* `name` is what the user called the view. */
void describe_view(const view *v, const char *name, json_object *o);
k2r_status write_stats_json(task *t, view *v, buffer *out);
k2r_status write_min(task *t, view *v, buffer *out);
k2r_status write_max(task *t, view *v, buffer *out);
k2r_status write_count(task *t, view *v, buffer *out);

/* Whether any valid cell is in the range; or, if `strong`, whether all are. */
k2r_status check_content(task *t, view *v, value_range range, bool strong, content **out);
/* One cell through every band and step. */
k2r_status cell_content(task *t, view *v, int64_t column, int64_t row, content **out);

/* Refuses several steps or bands, in the name of `what`. */
k2r_status need_one_plane(task *t, const raster *r, const char *what);

/* Where an overview's cells lie along one axis: on those that the store keeps overviews of. */
typedef struct {
    int64_t first, count; /* of the cells inside the raster */
    int64_t size;         /* of the overview, which may have one more: it repeats the last */
} overview_axis;

static inline overview_axis overview_axis_of(int64_t cells_across, int64_t phase, int level) {
    int64_t first = MIN(-phase & (int64_t)low_bits(level), cells_across - 1);
    return (overview_axis){first, ((cells_across - 1 - first) >> level) + 1, ((cells_across - 1) >> level) + 1};
}

/* Reads a rectangle of an overview, in the overview's own coordinates. */
k2r_status read_overview(task *t, view *v, plane p, int level, area part, cells out);
