/* The frame of an SVG chart: its title, and axes with ticks at round numbers or dates. */
#pragma once

#include "time/calendar.h"

enum { CHART_WIDTH = 640, CHART_HEIGHT = 300, CHART_LEFT = 72, CHART_TOP = 36, CHART_ACROSS = 540, CHART_DOWN = 212 };

typedef struct {
    double lo, hi; /* of times, as calendar_elapsed gives them */
    const char *label;
    bool is_whole, is_time;
    calendar calendar;
} axis;

/* Gives it a length if it has none. `to_ticks` also moves its ends out to round numbers. */
void axis_settle(axis *a, bool to_ticks);

static inline double axis_share(const axis *a, double value) {
    return (value / 2 - a->lo / 2) / (a->hi / 2 - a->lo / 2);
}
static inline double chart_x(const axis *across, double value) {
    return CHART_LEFT + CHART_ACROSS * axis_share(across, value);
}
static inline double chart_y(const axis *up, double value) {
    return CHART_TOP + CHART_DOWN * (1 - axis_share(up, value));
}

/* A coordinate, to a tenth of a pixel, after a letter or a space. */
void put_coordinate(buffer *out, char before, double pixels);
void chart_begin(buffer *out, const char *title, const axis *across, const axis *up);
/* In the middle of the chart, if there is nothing to draw. */
void chart_note(buffer *out, const char *text);
void chart_end(buffer *out);
