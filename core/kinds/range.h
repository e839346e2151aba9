/* The cells of another view whose values lie in a range. The rest become nodata. */
#pragma once

#include "view/values.h"
#include "view/view.h"

/* "LO_HI", where either end may be empty. */
k2r_status parse_range(task *t, const char *text, value_range *range);
k2r_status view_range(task *t, view *source, value_range range, view **out);

/* What is left of some bounds after the filter. */
static inline bounds bounds_in_range(bounds b, key_range keys) {
    if (b.valid == NONE_VALID || keys.lo > keys.hi || b.lo > keys.hi || b.hi < keys.lo)
        return NODATA_BOUNDS;
    return b.lo >= keys.lo && b.hi <= keys.hi ? b : (bounds){MAX(b.lo, keys.lo), MIN(b.hi, keys.hi), SOME_VALID};
}
