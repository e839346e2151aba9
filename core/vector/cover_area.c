#include "vector/cover_area.h"

static k2r_status cell_area(task *t, const ground *g, span where, double *out) {
    return ground_areas(t, g, (area){(where.first + where.end - 1) / 2, where.row, 1, 1, 0}, out);
}

k2r_status coverage_weigh_by_area(task *t, const ground *g, coverage *c) {
    const double even_metres = 2000; /* within which a projection's scale is taken not to change */
    buffer_truncate(&c->scratch, 0);
    for (size_t i = 0; i < c->count; i++) {
        span whole = c->spans[i];
        double middle;
        TRY(cell_area(t, g, whole, &middle));
        int32_t length = g->is_even_along_rows ? MOST_SIDE : (int32_t)CLAMP(even_metres / sqrt(middle), 1, 1 << 20);
        for (span part = whole; part.first < whole.end; part.first = part.end) {
            part.end = part.first + MIN(length, whole.end - part.first);
            double each = middle;
            if (length < whole.end - whole.first)
                TRY(cell_area(t, g, part, &each));
            part.weight = whole.weight * each;
            if (part.weight > 0)
                put_bytes(&c->scratch, &part, sizeof part);
        }
    }
    buffer_swap(&c->scratch, &c->span_bytes);
    c->spans = (span *)c->span_bytes.data;
    c->count = c->span_bytes.size / sizeof(span);
    return buffer_status(t, &c->span_bytes);
}
