#include "import/plan.h"

#include "formats/json.h"
#include "kinds/overlap.h"

typedef struct {
    int64_t first, last; /* of the result's steps */
} step_span;

/* The input that a part of the series is made from, or -1. The search starts at `likely`. */
static int input_behind(const input_list *inputs, const view *part, int likely) {
    const view *bottom = part;
    while (bottom->input_count)
        bottom = bottom->inputs[0];
    for (int tried = 0, count = inputs->views.count; tried < count; tried++)
        for (const view *v = inputs->views.views[(likely + tried) % count]; v; v = v->input_count ? v->inputs[0] : NULL)
            if (v == bottom)
                return (likely + tried) % count;
    return -1;
}

static void find_spans(const input_list *inputs, const view *series, step_span *spans) {
    for (int i = 0; i < inputs->views.count; i++)
        spans[i] = (step_span){series->raster.steps, -1};
    for (int64_t part = 0, step = 0, input = -1; part < series->input_count; part++) {
        input = input_behind(inputs, series->inputs[part], (int)input + 1);
        int64_t next = step + series->inputs[part]->raster.steps;
        if (input >= 0)
            spans[input] = (step_span){MIN(spans[input].first, step), next - 1};
        step = next;
    }
}

static bool has_named_bands(const raster *r) {
    for (int64_t band = 0; band < r->bands; band++)
        if (*r->band[band].name)
            return r->bands > 1;
    return false;
}

k2r_status write_import_plan(task *t, const input_list *inputs, bool in_series, const view *whole, buffer *out) {
    const raster *r = &whole->raster;
    SCOPED_MEMORY step_span *spans = calloc(inputs->views.count, sizeof *spans);
    if (!spans)
        return FAIL_MEMORY(t);
    if (in_series)
        find_spans(inputs, whole, spans);
    json_object o = json_begin(out, 0);
    json_integer(&o, "width", r->width);
    json_integer(&o, "height", r->height);
    json_integer(&o, "bands", r->bands);
    json_integer(&o, "steps", r->steps);
    json_text(&o, "type", type_name(r->type));
    put_text(json_key(&o, "has_named_bands"), has_named_bands(r) ? "true" : "false");
    put_char(json_key(&o, "times"), '[');
    for (int64_t step = 0; r->times && step < r->steps; step++)
        put_format(out, "%s\"%s\"", step ? ", " : "", format_instant(r->times[step]).text);
    put_char(out, ']');
    put_char(json_key(&o, "inputs"), '[');
    for (int i = 0; i < inputs->views.count; i++) {
        const raster *own = &inputs->views.views[i]->raster;
        area place = raster_area(own);
        step_span span = in_series ? spans[i] : (step_span){0, r->steps - 1};
        if (own->has_transform && r->has_transform)
            TRY(grid_offset(t, r, own, &place.x, &place.y));
        put_format(out, "%s\n    {\"name\": ", i ? "," : "");
        put_json_text(out, inputs->paths[i]);
        put_format(out, ", \"window\": [%lld, %lld, %lld, %lld], \"steps\": [%lld, %lld]}", (long long)place.x,
                   (long long)place.y, (long long)(place.x + place.w - 1), (long long)(place.y + place.h - 1),
                   (long long)span.first, (long long)span.last);
    }
    put_text(out, "\n  ]");
    json_end(&o);
    return buffer_status(t, out);
}
