/* Overviews, as the formats lay them out. */
#include "formats/formats.h"

k2r_status read_overview(task *t, view *v, plane p, int level, area part, cells out) {
    overview_axis across = overview_axis_of(v->raster.width, v->phase_x, level),
                  down = overview_axis_of(v->raster.height, v->phase_y, level);
    int64_t x = MIN(part.x, across.count - 1), y = MIN(part.y, down.count - 1);
    area a = {across.first + (x << level), down.first + (y << level), MIN(part.w, across.count - x),
              MIN(part.h, down.count - y), level};
    TRY(view_read(t, v, p, a, out));
    if (a.w < part.w)
        cells_copy(cells_at(out, a.w, 0), cells_at(out, a.w - 1, 0), 1, a.h, 0);
    if (a.h < part.h)
        cells_copy(cells_at(out, 0, a.h), cells_at(out, 0, a.h - 1), part.w, 1, 0);
    return K2R_OK;
}
