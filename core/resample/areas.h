/* Joining and dividing rectangles of cells. */
#pragma once

#include "base/cell.h"

/* Of two plain rectangles, either of which may be empty. */
static inline area area_enclosing(area a, area b) {
    if (area_is_empty(a) || area_is_empty(b))
        return area_is_empty(a) ? b : a;
    int64_t x = MIN(a.x, b.x), y = MIN(a.y, b.y);
    return (area){x, y, MAX(a.x + a.w, b.x + b.w) - x, MAX(a.y + a.h, b.y + b.h) - y, 0};
}

/* Into a left and a right half if `by_columns`, and else an upper and a lower. */
static inline void area_halve(area a, bool by_columns, area *first, area *second) {
    *first = *second = a;
    if (by_columns)
        first->w /= 2, second->x += first->w << a.level, second->w -= first->w;
    else
        first->h /= 2, second->y += first->h << a.level, second->h -= first->h;
}
