/* Histograms, and values through time or across bands, as SVG. */
#include "pictures/chart.h"
#include "pictures/markup.h"
#include "pictures/pictures.h"
#include "pictures/table_rows.h"
#include "query/histogram.h"

static const char *const LINE_COLOURS[] = {"#2367b0", "#d1542f", "#2f8f5b", "#8a5fb0",
                                           "#c99a12", "#2aa5b5", "#c2528b", "#55555c"};
enum { MOST_LINES = COUNT_OF(LINE_COLOURS), MOST_DOTS = 62 };

typedef struct {
    content content;
    content *table;
    plot_kind kind;
    char title[];
} plot;

static void widen(axis *a, double value) {
    if (isfinite(value))
        a->lo = MIN(a->lo, value), a->hi = MAX(a->hi, value);
}

static const char *value_label(const raster *r) {
    return *r->band[0].units ? r->band[0].units : "value";
}

typedef struct {
    int count;
    double bins[MOST_BINS][WANTED_COLUMNS]; /* lo, hi and count */
} bars;

static void take_bin(void *context, int64_t row, const double numbers[WANTED_COLUMNS]) {
    bars *b = context;
    if (row < MOST_BINS && isfinite(numbers[0]) && isfinite(numbers[1]))
        memcpy(b->bins[b->count++], numbers, sizeof *b->bins);
}

static k2r_status draw_histogram(task *t, const plot *p, buffer *out) {
    bars b = {0};
    TRY(table_each_row(t, p->table, (const char *[]){"lo", "hi", "count"}, take_bin, &b));
    axis across = {INFINITY, -INFINITY, value_label(&p->content.view->raster)}, up = {0, 0, "count", true};
    for (int i = 0; i < b.count; i++) {
        double *bin = b.bins[i];
        if ((across.is_whole = bin[0] == bin[1]))
            bin[0] -= 0.5, bin[1] += 0.5;
        widen(&across, bin[0]), widen(&across, bin[1]), widen(&up, bin[2]);
    }
    up.hi = MAX(up.hi, 1);
    axis_settle(&across, false), axis_settle(&up, true);
    chart_begin(out, p->title, &across, &up);
    put_format(out, "<path class=\"bars\" fill=\"%s\" d=\"", LINE_COLOURS[0]);
    for (int i = 0; i < b.count; i++) {
        if (!(b.bins[i][2] > 0))
            continue;
        put_coordinate(out, 'M', chart_x(&across, b.bins[i][0]));
        put_coordinate(out, ' ', chart_y(&up, 0));
        put_coordinate(out, 'V', chart_y(&up, b.bins[i][2]));
        put_coordinate(out, 'H', chart_x(&across, b.bins[i][1]));
        put_coordinate(out, 'V', chart_y(&up, 0));
    }
    put_text(out, "\"/>\n");
    if (!b.count)
        chart_note(out, "no valid cells");
    return K2R_OK;
}

/* The rows that fall in one column of pixels. Their first, least, greatest and last values draw as all of them would.
 */
typedef struct {
    bool has_rows, has_values;
    double x, values[4];
    double lowest, highest; /* of a series' cells, around its mean */
} pixel_column;

typedef struct {
    const raster *raster;
    axis across, up;
    int line_count;
    pixel_column columns[MOST_LINES][CHART_ACROSS + 1];
} lines;

/* A series has a line for each band. Any other view has one line across its bands. */
static double place_of_row(const lines *l, int64_t row) {
    const raster *r = l->raster;
    int64_t step = row / r->bands;
    if (!r->is_series)
        return r->level_axis.size ? r->band[row].level : (double)row + 1;
    return (double)(l->across.is_time ? calendar_elapsed(l->across.calendar, r->times[step]) : step);
}

static void take_point(void *context, int64_t row, const double numbers[WANTED_COLUMNS]) {
    lines *l = context;
    double x = place_of_row(l, row), value = numbers[0];
    if (!isfinite(x))
        return;
    pixel_column *c = &l->columns[row % l->line_count][lround(CHART_ACROSS * CLAMP(axis_share(&l->across, x), 0, 1))];
    c->has_rows = true;
    if (!isfinite(value))
        return;
    double lowest = isfinite(numbers[1]) && l->line_count == 1 ? numbers[1] : value,
           highest = isfinite(numbers[2]) && l->line_count == 1 ? numbers[2] : value;
    if (!c->has_values)
        *c = (pixel_column){true, true, x, {value, value, value, value}, lowest, highest};
    c->values[1] = MIN(c->values[1], value), c->values[2] = MAX(c->values[2], value), c->values[3] = value;
    c->lowest = MIN(c->lowest, lowest), c->highest = MAX(c->highest, highest);
    widen(&l->up, lowest), widen(&l->up, highest);
}

static void put_point(buffer *out, const lines *l, char command, double x, double value) {
    put_coordinate(out, command, chart_x(&l->across, x));
    put_coordinate(out, ' ', chart_y(&l->up, value));
}

/* Where the run of columns with values that starts at `first` meets one with nodata alone, or the end. */
static int end_of_run(const pixel_column *columns, int first) {
    while (first <= CHART_ACROSS && (columns[first].has_values || !columns[first].has_rows))
        first++;
    return first;
}

static void put_spread(buffer *out, const lines *l, const pixel_column *columns) {
    put_format(out, "<path class=\"spread\" fill=\"%s\" opacity=\".16\" d=\"", LINE_COLOURS[0]);
    for (int first = 0, end; first <= CHART_ACROSS; first = end + 1) {
        char command = 'M';
        end = end_of_run(columns, first);
        for (int i = first; i < 2 * end - first; i++) {
            const pixel_column *c = &columns[i < end ? i : 2 * end - 1 - i];
            if (c->has_values)
                put_point(out, l, command, c->x, i < end ? c->highest : c->lowest), command = ' ';
        }
    }
    put_text(out, "\"/>\n");
}

/* With `is_joined` false every point stands alone, and its round cap is a dot. */
static void put_line(buffer *out, const lines *l, int line, bool is_joined) {
    put_format(out,
               "<path class=\"%s\" fill=\"none\" stroke=\"%s\" stroke-width=\"%s\" stroke-linecap=\"round\" "
               "stroke-linejoin=\"round\" d=\"",
               is_joined ? "line" : "dots", LINE_COLOURS[line], is_joined ? "1.6" : "5");
    bool goes_on = false;
    for (const pixel_column *c = l->columns[line]; c <= l->columns[line] + CHART_ACROSS; c++) {
        if (!c->has_values) {
            goes_on &= !c->has_rows;
            continue;
        }
        put_point(out, l, goes_on ? 'L' : 'M', c->x, c->values[0]);
        put_text(out, goes_on ? "" : "h0");
        for (int i = 1; i < 4; i++)
            if (c->values[i] != c->values[i - 1])
                put_coordinate(out, 'V', chart_y(&l->up, c->values[i]));
        goes_on = is_joined;
    }
    put_text(out, "\"/>\n");
}

static void put_key(buffer *out, const lines *l) {
    put_format(out, "<text x=\"%d\" y=\"20\" text-anchor=\"end\">", CHART_LEFT + CHART_ACROSS);
    for (int line = 0; line < l->line_count; line++) {
        const char *name = l->raster->band[line].name;
        put_format(out, "<tspan dx=\"8\" fill=\"%s\">", LINE_COLOURS[line]);
        put_markup_text(out, *name ? name : format_integer(line + 1).text);
        put_text(out, "</tspan>");
    }
    put_text(out, "</text>\n");
}

static k2r_status draw_lines(task *t, const plot *p, buffer *out) {
    const raster *r = &p->content.view->raster;
    SCOPED_MEMORY lines *l = calloc(1, sizeof *l);
    if (!l)
        return FAIL_MEMORY(t);
    l->raster = r;
    l->line_count = r->is_series ? (int)r->bands : 1;
    l->up = (axis){INFINITY, -INFINITY, value_label(r), p->kind == PLOT_CELL && kind_is_integer(band_kind(r, 0))};
    l->across = (axis){INFINITY, -INFINITY, r->is_series ? "step" : "band", true};
    if (r->is_series && r->times)
        l->across = (axis){INFINITY, -INFINITY, "time", .is_time = true, .calendar = calendar_named(r->calendar)};
    if (!r->is_series && r->level_axis.size)
        l->across = (axis){INFINITY, -INFINITY, attribute_text(r->level_axis, "name")};
    for (int64_t row = 0; row < raster_planes(r); row += l->line_count)
        widen(&l->across, place_of_row(l, row));
    axis_settle(&l->across, false);

    const char *names[] = {p->kind == PLOT_CELL ? "value" : "mean", "min", "max"};
    TRY(table_each_row(t, p->table, names, take_point, l));
    bool is_empty = l->up.lo > l->up.hi;
    axis_settle(&l->up, true);
    chart_begin(out, p->title, &l->across, &l->up);
    if (p->kind == PLOT_SERIES && l->line_count == 1)
        put_spread(out, l, l->columns[0]);
    for (int line = 0; line < l->line_count; line++) {
        put_line(out, l, line, true);
        if (raster_planes(r) / l->line_count <= MOST_DOTS)
            put_line(out, l, line, false);
    }
    if (l->line_count > 1)
        put_key(out, l);
    if (is_empty)
        chart_note(out, "no valid cells");
    return K2R_OK;
}

static k2r_status draw(task *t, content *c, int64_t chunk, buffer *out) {
    (void)chunk;
    const plot *p = (plot *)c;
    TRY((p->kind == PLOT_HISTOGRAM ? draw_histogram : draw_lines)(t, p, out));
    chart_end(out);
    return K2R_OK;
}

static void destroy(content *c) {
    content_free(&((plot *)c)->table);
}

k2r_status plot_content(task *t, view *v, plot_kind kind, const char *title, content **table, content **out) {
    static const content_class class = {.produce = draw, .destroy = destroy, .is_serial = true};
    SCOPED_CONTENT content *taken = take(table);
    if (kind != PLOT_HISTOGRAM && v->raster.is_series && v->raster.bands > MOST_LINES)
        return FAIL(t, K2R_TOO_BIG, "a plot shows at most %d bands, not %lld; choose some with band/", MOST_LINES,
                    (long long)v->raster.bands);
    plot *p = content_new(&class, sizeof *p + strlen(title) + 1, v);
    if (!p)
        return FAIL_MEMORY(t);
    p->table = take(&taken);
    p->kind = kind;
    memcpy(p->title, title, strlen(title) + 1);
    *out = &p->content;
    return K2R_OK;
}
