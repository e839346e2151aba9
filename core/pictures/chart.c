#include "pictures/chart.h"

#include <float.h>
#include <math.h>

#include "pictures/markup.h"

enum { TICKS_WANTED = 6, SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE, DAY = MILLISECONDS_A_DAY };

/* digit * 10^power, where the digit is 1, 2 or 5. */
typedef struct {
    int digit, power;
} round_step;

static round_step step_of_at_least(double least) {
    round_step s = {1, (int)floor(log10(least))};
    double wanted = least / pow(10, s.power);
    s.digit = wanted <= 1 ? 1 : wanted <= 2 ? 2 : wanted <= 5 ? 5 : 10;
    return s;
}

/* Dividing makes three tenths 0.3, where multiplying would not. */
static double multiple_of(round_step s, double count) {
    return (s.power < 0 ? count * s.digit / pow(10, -s.power) : count * s.digit * pow(10, s.power)) + 0.0;
}

static round_step tick_step(const axis *a) {
    double least = a->hi / TICKS_WANTED - a->lo / TICKS_WANTED;
    return step_of_at_least(a->is_whole ? MAX(least, 1) : least);
}

void axis_settle(axis *a, bool to_ticks) {
    if (!(a->lo <= a->hi))
        a->lo = 0, a->hi = 1;
    a->lo = MAX(a->lo, -DBL_MAX / 4), a->hi = MIN(a->hi, DBL_MAX / 4);
    double size = MAX(fabs(a->lo), fabs(a->hi));
    if (a->hi - a->lo <= MAX(size * 1e-13, 1e-290)) {
        double margin = a->is_time ? DAY : MAX(size / 10, a->is_whole || size < 1e-280);
        a->lo -= margin, a->hi += margin;
    }
    if (!to_ticks)
        return;
    round_step s = tick_step(a);
    a->lo = multiple_of(s, floor(a->lo / multiple_of(s, 1)));
    a->hi = multiple_of(s, ceil(a->hi / multiple_of(s, 1)));
}

void put_coordinate(buffer *out, char before, double pixels) {
    put_char(out, before);
    put_text(out, format_double(round(10 * pixels) / 10).text);
}

static void put_label(buffer *out, double x, double y, const char *attributes, const char *text) {
    put_format(out, "<text x=\"%ld\" y=\"%ld\" %s>", lround(x), lround(y), attributes);
    put_markup_text(out, text);
    put_text(out, "</text>\n");
}

static void put_tick(buffer *out, const axis *a, bool is_up, double value, const char *text) {
    if (!(value >= a->lo && value <= a->hi))
        return;
    double x = is_up ? CHART_LEFT : chart_x(a, value), y = is_up ? chart_y(a, value) : CHART_TOP;
    put_text(out, "<path stroke=\"#e2e5e9\" d=\"");
    put_coordinate(out, 'M', x);
    put_coordinate(out, ' ', y);
    put_format(out, is_up ? "h%d\"/>" : "v%d\"/>", is_up ? CHART_ACROSS : CHART_DOWN + 4);
    if (is_up)
        put_label(out, x - 6, y + 4, "text-anchor=\"end\"", text);
    else
        put_label(out, x, y + CHART_DOWN + 18, "text-anchor=\"middle\"", text);
}

static void put_number_ticks(buffer *out, const axis *a, bool is_up) {
    round_step s = tick_step(a);
    double first = floor(a->lo / multiple_of(s, 1));
    for (int i = 0; i <= 2 * TICKS_WANTED + 2; i++)
        put_tick(out, a, is_up, multiple_of(s, first + i), format_double(multiple_of(s, first + i)).text);
}

/* The time as ISO 8601 without its last `cut` characters. */
static void put_time_tick(buffer *out, const axis *a, instant time, size_t cut) {
    number_text label = format_instant(time);
    label.text[strlen(label.text) - cut] = 0;
    char *clock = strchr(label.text, 'T');
    bool is_midnight = !instant_parts(time).milliseconds;
    if (clock && is_midnight)
        *clock = 0;
    put_tick(out, a, false, (double)calendar_elapsed(a->calendar, time),
             clock && !is_midnight ? clock + 1 : label.text);
}

static instant time_at(const axis *a, double elapsed) {
    return calendar_add(a->calendar, instant_of(0, 1, 1, 0), (int64_t)elapsed);
}

static void put_time_ticks(buffer *out, const axis *a) {
    static const int short_steps[] = {SECOND,      5 * SECOND, 15 * SECOND, MINUTE,   5 * MINUTE, 15 * MINUTE,
                                      30 * MINUTE, HOUR,       3 * HOUR,    6 * HOUR, 12 * HOUR,  DAY,
                                      2 * DAY,     4 * DAY,    7 * DAY,     14 * DAY};
    double least = (a->hi - a->lo) / TICKS_WANTED, months = least / DAY / 30;
    for (size_t i = 0; i < COUNT_OF(short_steps); i++) {
        int64_t step = short_steps[i];
        if ((double)step < least)
            continue;
        for (int64_t at = floor_div((int64_t)a->lo, step) * step; at <= (int64_t)a->hi; at += step)
            put_time_tick(out, a, time_at(a, (double)at), step < MINUTE ? 0 : sizeof ":00" - 1);
        return;
    }
    int64_t step = months <= 1   ? 1
                   : months <= 3 ? 3
                   : months <= 6 ? 6
                                 : 12 * (int64_t)multiple_of(step_of_at_least(MAX(1, months / 12.2)), 1);
    int64_t first = instant_parts(time_at(a, a->lo)).year, last = instant_parts(time_at(a, a->hi)).year;
    for (int64_t month = floor_div(12 * first, step) * step; month < 12 * (last + 1); month += step) {
        int64_t year = floor_div(month, 12);
        put_time_tick(out, a, instant_of(year, (int)(month - 12 * year) + 1, 1, 0),
                      strlen(step < 12 ? "-01T00:00:00" : "-01-01T00:00:00"));
    }
}

void chart_begin(buffer *out, const char *title, const axis *across, const axis *up) {
    put_format(
        out,
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" viewBox=\"0 0 %d %d\" role=\"img\" "
        "font-family=\"system-ui,sans-serif\" font-size=\"13\" fill=\"#39424e\">\n<title>",
        CHART_WIDTH, CHART_HEIGHT, CHART_WIDTH, CHART_HEIGHT);
    put_markup_text(out, title);
    put_text(out, "</title>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n");
    put_label(out, CHART_LEFT, 20, "font-size=\"15\" font-weight=\"600\"", title);
    put_label(out, CHART_LEFT + CHART_ACROSS / 2.0, CHART_HEIGHT - 10, "text-anchor=\"middle\"", across->label);
    put_label(out, -CHART_TOP - CHART_DOWN / 2.0, 15, "text-anchor=\"middle\" transform=\"rotate(-90)\"", up->label);
    put_number_ticks(out, up, true);
    if (across->is_time)
        put_time_ticks(out, across);
    else
        put_number_ticks(out, across, false);
    put_format(out, "<path fill=\"none\" stroke=\"#8a939e\" d=\"M%d %dv%dh%d\"/>\n", CHART_LEFT, CHART_TOP, CHART_DOWN,
               CHART_ACROSS);
}

void chart_note(buffer *out, const char *text) {
    put_label(out, CHART_LEFT + CHART_ACROSS / 2.0, CHART_TOP + CHART_DOWN / 2.0, "text-anchor=\"middle\"", text);
}

void chart_end(buffer *out) {
    put_text(out, "</svg>\n");
}
