/* Each edge leaves, in every cell that it crosses, its height there and the part of that height's strip that lies to
 * its right within the cell. A sweep along the row then sums the heights into a winding number, as font rasterisers do.
 */
#include "vector/coverage.h"

typedef struct {
    int32_t row, column;
    double height, area; /* signed */
    bool cuts;           /* the edge passes through the cell's inside */
    bool counts;         /* a line or point is in the cell */
} crossing;

enum { MOST_DEALT = 1 << 16 }; /* more crossings are merged, which takes less memory */

void coverage_free(coverage *c) {
    buffer_free(&c->crossings);
    buffer_free(&c->span_bytes);
    buffer_free(&c->scratch);
}

void coverage_begin(coverage *c, cover_rule rule, area within, double snap) {
    c->rule = rule;
    c->within = within;
    c->snap = snap;
    buffer_truncate(&c->crossings, 0);
    buffer_truncate(&c->span_bytes, 0);
}

/* As buffer_extend, without a call while there is room. */
ALWAYS_INLINE void *room_for(buffer *b, size_t size) {
    if (b->size + size >= b->capacity)
        return buffer_extend(b, size);
    b->size += size;
    return b->data + b->size - size;
}

ALWAYS_INLINE void note(coverage *c, crossing found) {
    crossing *room = room_for(&c->crossings, sizeof found);
    if (room)
        *room = found;
}

static double snapped(double snap, double value) {
    double nearest = value + 0x1.8p52 - 0x1.8p52; /* unlike rint, this goes into vector loops */
    return fabs(value - nearest) <= snap ? nearest : value;
}

/* From top to bottom. */
typedef struct {
    double x0, y0, x1, y1;
} edge;

static double x_at(const coverage *c, edge e, double y) {
    if (y <= e.y0 || y >= e.y1)
        return y <= e.y0 ? e.x0 : e.x1;
    double x = snapped(c->snap, e.x0 + (y - e.y0) * (e.x1 - e.x0) / (e.y1 - e.y0));
    return CLAMP(x, MIN(e.x0, e.x1), MAX(e.x0, e.x1));
}

static double left_of(const coverage *c) {
    return (double)c->within.x;
}
static double right_of(const coverage *c) {
    return (double)(c->within.x + c->within.w);
}

/* The part of an edge in one row runs between two x, and has a signed height. Whatever lies outside counts as a
 * vertical edge on the border. */
static void cross_row(coverage *c, int32_t row, double from, double to, double height) {
    double lo = MIN(from, to), hi = MAX(from, to), left = left_of(c), right = right_of(c);
    if (lo == hi || hi <= left || lo >= right) {
        double x = CLAMP(lo, left, right), column = floor(x);
        note(c, (crossing){row, (int32_t)column, height, height * (column + 1 - x), x > column, false});
        return;
    }
    double slope = height / (hi - lo);
    if (lo < left)
        cross_row(c, row, left, left, slope * (left - lo));
    if (hi > right)
        cross_row(c, row, right, right, slope * (hi - right));
    lo = MAX(lo, left), hi = MIN(hi, right);
    for (int32_t column = (int32_t)lo; column < hi; column++) {
        double a = MAX(lo, column), b = MIN(hi, column + 1), part = slope * (b - a);
        note(c, (crossing){row, column, part, part * (column + 1 - (a + b) / 2), true, false});
    }
}

/* A line's cells in one row. The end at the bottom of the row belongs to the next. */
static void touch_row(coverage *c, int32_t row, double from, double to, bool end_is_open) {
    double first = floor(MIN(from, to)), last = end_is_open && to > from ? ceil(to) - 1 : floor(MAX(from, to));
    if (first >= right_of(c) || last < left_of(c))
        return;
    for (int32_t column = (int32_t)MAX(first, left_of(c)); column <= MIN(last, right_of(c) - 1); column++)
        note(c, (crossing){row, column, .counts = true});
}

/* How many rows, down to the last that is wanted, have their centre above a point; at least those before the first. */
ALWAYS_INLINE int32_t centres_above(double y, double top, double bottom) {
    y = CLAMP(y, top, bottom);
    int32_t row = (int32_t)y;
    return row + (y > row + 0.5);
}

/* Where a ring passes the centres of rows, as most edges of a detailed one do not. A centre on an edge goes to the
 * left, as in GDAL. */
static void cross_centres(coverage *c, const double *xy, size_t count, double sign) {
    double top = (double)c->within.y, bottom = (double)(c->within.y + c->within.h);
    int32_t from = centres_above(xy[1], top, bottom);
    for (const double *p = xy + 2; p < xy + 2 * count; p += 2) {
        int32_t to = centres_above(p[1], top, bottom);
        if (to == from)
            continue;
        const double *upper = to < from ? p : p - 2, *lower = to < from ? p - 2 : p;
        edge e = {upper[0], upper[1], lower[0], lower[1]};
        double height = to < from ? -sign : sign;
        for (int32_t row = MIN(from, to); row < MAX(from, to); row++) {
            double x = x_at(c, e, row + 0.5) + 0.5;
            note(c, (crossing){row, (int32_t)CLAMP(x, left_of(c), right_of(c)), height, height, false, false});
        }
        from = to;
    }
}

/* `sign` is 0 for a line. */
static void add_edge(coverage *c, const double *from, const double *to, double sign) {
    bool upward = to[1] < from[1];
    edge e = upward ? (edge){to[0], to[1], from[0], from[1]} : (edge){from[0], from[1], to[0], to[1]};
    double top = (double)c->within.y, bottom = (double)(c->within.y + c->within.h);
    if (e.y1 < top || e.y0 >= bottom)
        return;
    if (upward)
        sign = -sign;
    for (int32_t row = (int32_t)MAX(e.y0, top); row <= MIN(e.y1, bottom - 1); row++) {
        double upper = MAX(e.y0, row), lower = MIN(e.y1, row + 1);
        double start = x_at(c, e, upper), end = e.y0 == e.y1 ? e.x1 : x_at(c, e, lower);
        if (sign == 0)
            touch_row(c, row, start, end, lower == row + 1);
        else if (lower > row)
            cross_row(c, row, start, end, sign * (lower - upper));
    }
}

static void snap_points(const coverage *c, double *xy, size_t count) {
    double snap = c->snap;
    for (size_t i = 0; i < 2 * count; i++)
        xy[i] = snapped(snap, CLAMP(xy[i], -0x1p60, 0x1p60));
}

/* Each end is joined to the top of its row. What would close the arc from there runs along the edges of cells, and so
 * changes any cell's cover by a whole number. */
void coverage_add_arc(coverage *c, bool is_inside_left, double *xy, size_t count) {
    snap_points(c, xy, count);
    double sign = is_inside_left ? -1 : 1, *last = xy + 2 * (count - 1);
    add_edge(c, (double[]){xy[0], floor(xy[1])}, xy, sign);
    for (const double *p = xy; p < last; p += 2)
        add_edge(c, p, p + 2, sign);
    add_edge(c, last, (double[]){last[0], floor(last[1])}, sign);
}

void coverage_add(coverage *c, part_role role, double *xy, size_t count) {
    snap_points(c, xy, count);
    double twice_area = role >= PART_SHELL ? ring_twice_area(xy, count) : 0;
    if (role >= PART_SHELL && twice_area == 0)
        return;
    double sign = role < PART_SHELL ? 0 : (twice_area < 0) == (role == PART_SHELL) ? 1 : -1;
    if (sign != 0 && c->rule == COVER_CENTRE) {
        cross_centres(c, xy, count, sign);
        return;
    }
    for (size_t i = 0; i + 1 < count; i++)
        add_edge(c, xy + 2 * i, xy + 2 * i + 2, sign);
    if (count == 1)
        add_edge(c, xy, xy, 0);
}

static bool comes_before(const crossing *a, const crossing *b) {
    return a->row != b->row ? a->row < b->row : a->column < b->column;
}

/* A merge sort, which is stable, so sums come out the same everywhere; `spare` has room for half. */
static void sort_crossings(crossing *list, size_t count, crossing *spare) {
    if (count <= 16) {
        for (size_t i = 1; i < count; i++) {
            crossing next = list[i];
            size_t at = i;
            for (; at && comes_before(&next, &list[at - 1]); at--)
                list[at] = list[at - 1];
            list[at] = next;
        }
        return;
    }
    size_t half = count / 2;
    sort_crossings(list, half, spare);
    sort_crossings(list + half, count - half, spare);
    if (!comes_before(&list[half], &list[half - 1]))
        return;
    memcpy(spare, list, half * sizeof *list);
    for (size_t a = 0, b = half; a < half;) {
        crossing *to = &list[a + b - half];
        *to = b < count && comes_before(&list[b], &spare[a]) ? list[b++] : spare[a++];
    }
}

ALWAYS_INLINE void put_span(coverage *c, int32_t row, int32_t first, int32_t end, double weight) {
    span *last = c->span_bytes.size ? (span *)(c->span_bytes.data + c->span_bytes.size) - 1 : NULL;
    if (first >= end || first >= c->within.x + c->within.w || weight <= 0)
        return;
    if (last && last->row == row && last->end == first && last->weight == weight)
        last->end = end;
    else if ((last = room_for(&c->span_bytes, sizeof *last)))
        *last = (span){row, first, end, weight};
}

void coverage_put(coverage *c, span next) {
    put_span(c, next.row, next.first, next.end, next.weight);
}

/* A cell that no edge cuts is wholly in or out, so rounding removes the error of the sums. */
ALWAYS_INLINE double weight_of(const coverage *c, crossing cell, double winding) {
    double covered = winding + cell.area;
    if (cell.counts || (cell.cuts && c->rule == COVER_TOUCHED))
        return 1;
    return cell.cuts ? CLAMP(covered, 0, 1) : covered > 0.5;
}

/* Deals the crossings to their rows, in order, and then sorts each row. The scratch and the list change places. */
static k2r_status order_by_rows(task *t, coverage *c, int32_t top, size_t rows) {
    size_t size = c->crossings.size, count = size / sizeof(crossing);
    crossing *list = (crossing *)c->crossings.data;
    crossing *dealt = (crossing *)buffer_extend(&c->scratch, size + (rows + 1) * sizeof(size_t));
    if (!dealt)
        return FAIL_MEMORY(t);
    size_t *places = memset(dealt + count, 0, (rows + 1) * sizeof *places);
    for (size_t i = 0; i < count; i++)
        places[list[i].row - top + 1]++;
    for (size_t row = 1; row < rows; row++)
        places[row] += places[row - 1];
    for (size_t i = 0; i < count; i++)
        dealt[places[list[i].row - top]++] = list[i];
    for (size_t row = 0, first = 0; row < rows; first = places[row++])
        sort_crossings(dealt + first, places[row] - first, list);
    buffer_truncate(&c->scratch, size);
    buffer_swap(&c->scratch, &c->crossings);
    return K2R_OK;
}

static k2r_status order_crossings(task *t, coverage *c) {
    TRY(buffer_status(t, &c->crossings));
    crossing *list = (crossing *)c->crossings.data;
    size_t count = c->crossings.size / sizeof *list;
    int32_t top = INT32_MAX, bottom = 0;
    for (size_t i = 0; i < count; i++)
        top = MIN(top, list[i].row), bottom = MAX(bottom, list[i].row);
    buffer_truncate(&c->scratch, 0);
    if (count && count <= MOST_DEALT && (size_t)(bottom - top) < count)
        return order_by_rows(t, c, top, (size_t)(bottom - top) + 1);
    crossing *spare = (crossing *)buffer_extend(&c->scratch, c->crossings.size / 2);
    if (!spare)
        return FAIL_MEMORY(t);
    sort_crossings(list, count, spare);
    return K2R_OK;
}

/* The sum of the next cell's crossings, which it moves past. */
ALWAYS_INLINE crossing take_cell(const crossing *list, size_t count, size_t *at) {
    crossing cell = list[(*at)++];
    for (; *at < count && !comes_before(&cell, &list[*at]); ++*at) {
        cell.height += list[*at].height, cell.area += list[*at].area;
        cell.cuts |= list[*at].cuts, cell.counts |= list[*at].counts;
    }
    return cell;
}

k2r_status coverage_outline(task *t, coverage *c, buffer *out) {
    TRY(order_crossings(t, c));
    const crossing *list = (const crossing *)c->crossings.data;
    size_t count = c->crossings.size / sizeof *list;
    double winding = 0;
    for (size_t i = 0; i < count;) {
        crossing cell = take_cell(list, count, &i);
        double covered = winding + cell.area;
        put_bytes(out, &(outline_cell){cell.row, cell.column, covered - floor(covered), cell.cuts, cell.counts},
                  sizeof(outline_cell));
        winding = i < count && list[i].row == cell.row ? winding + cell.height : 0;
    }
    return buffer_status(t, out);
}

static void measure_extent(coverage *c) {
    int32_t left = INT32_MAX, right = INT32_MIN;
    for (size_t i = 0; i < c->count; i++)
        left = MIN(left, c->spans[i].first), right = MAX(right, c->spans[i].end);
    c->extent = c->count
                    ? (area){left, c->spans[0].row, right - left, c->spans[c->count - 1].row - c->spans[0].row + 1, 0}
                    : (area){0};
}

k2r_status coverage_finish(task *t, coverage *c) {
    TRY(order_crossings(t, c));
    const crossing *list = (const crossing *)c->crossings.data;
    size_t count = c->crossings.size / sizeof *list;
    double winding = 0;
    for (size_t i = 0; i < count;) {
        crossing cell = take_cell(list, count, &i);
        put_span(c, cell.row, cell.column, cell.column + 1, weight_of(c, cell, winding));
        winding = i < count && list[i].row == cell.row ? winding + cell.height : 0;
        if (winding > 0.5)
            put_span(c, cell.row, cell.column + 1, list[i].column, 1);
    }
    c->spans = (span *)c->span_bytes.data;
    c->count = c->span_bytes.size / sizeof(span);
    measure_extent(c);
    return buffer_status(t, &c->span_bytes);
}

static int by_column(const void *first, const void *second) {
    const span *a = first, *b = second;
    return (a->first > b->first) - (a->first < b->first);
}

static int by_row_and_column(const void *first, const void *second) {
    const span *a = first, *b = second;
    return a->row != b->row ? a->row - b->row : by_column(a, b);
}

void coverage_join_at_seam(coverage *c, int32_t period, bool moves_left) {
    int64_t widest = period - c->extent.w, end = c->extent.x, after_gap = c->extent.x;
    qsort(c->spans, c->count, sizeof *c->spans, by_column);
    for (const span *s = c->spans; s < c->spans + c->count; end = MAX(end, s->end), s++)
        if (s->first - end > MAX(widest, 0))
            widest = s->first - end, after_gap = s->first;
    for (span *s = c->spans; after_gap > c->extent.x && s < c->spans + c->count; s++)
        if ((s->first >= after_gap) == moves_left)
            s->first += moves_left ? -period : period, s->end += moves_left ? -period : period;
    qsort(c->spans, c->count, sizeof *c->spans, by_row_and_column);
    measure_extent(c);
}

const span *coverage_seek(const coverage *c, int64_t row, int64_t column) {
    size_t lo = 0, hi = c->count;
    while (lo < hi) {
        const span *middle = &c->spans[(lo + hi) / 2];
        if (middle->row < row || (middle->row == row && middle->end <= column))
            lo = (lo + hi) / 2 + 1;
        else
            hi = (lo + hi) / 2;
    }
    return c->spans + lo;
}
