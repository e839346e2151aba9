/* Finds each step's time, and puts the steps in order on one grid. */
#include <stdio.h>

#include "cli/command.h"
#include "import/inputs.h"
#include "import/times/names.h"
#include "import/times/spacing.h"
#include "kinds/combine.h"
#include "kinds/overlap.h"
#include "kinds/slice.h"

typedef struct {
    instant time;
    int input;
    int32_t step;
} timed_step;

static int by_time(const void *first, const void *second) {
    const timed_step *a = first, *b = second;
    return a->time != b->time     ? (a->time > b->time ? 1 : -1)
           : a->input != b->input ? a->input - b->input
                                  : a->step - b->step;
}

static const raster *raster_of(const input_list *inputs, int index) {
    return &inputs->views.views[index]->raster;
}

/* The two Gregorian calendars agree on every date since 1582. */
static calendar family_of(const raster *r) {
    return calendar_named(r->calendar) == CALENDAR_PROLEPTIC ? CALENDAR_STANDARD : calendar_named(r->calendar);
}

static k2r_status check_calendars(task *t, const input_list *inputs, const raster *model) {
    const raster *first = model ? model : raster_of(inputs, 0);
    for (int i = 0; i < inputs->views.count; i++)
        if (family_of(raster_of(inputs, i)) != family_of(first))
            return FAIL(t, K2R_INVALID, "%s has the %s calendar, but %s has the %s one", inputs->paths[i],
                        calendar_name(family_of(raster_of(inputs, i))), model ? "the store" : inputs->paths[0],
                        calendar_name(family_of(first)));
    return K2R_OK;
}

/* Starts zeroed. */
typedef struct {
    buffer instants;  /* one for each step in the order given, or none */
    char source[128]; /* for telling the user; "" if they are a lone file's own */
} found_times;

static void found_times_free(found_times *found) {
    buffer_free(&found->instants);
}

static k2r_status take_listed_times(task *t, const input_list *inputs, const import_options *options, calendar c,
                                    int64_t steps, found_times *found) {
    const instant *listed = (const instant *)options->listed_times.data;
    int64_t count = (int64_t)(options->listed_times.size / sizeof *listed);
    if (count != steps && inputs->views.count == 1 && steps == 1)
        return FAIL(t, K2R_INVALID, "%s lists %lld times, but %s has 1 step and %lld band%s", options->times_path,
                    (long long)count, inputs->paths[0], (long long)raster_of(inputs, 0)->bands,
                    raster_of(inputs, 0)->bands > 1 ? "s" : "");
    if (count != steps)
        return FAIL(t, K2R_INVALID, "%s lists %lld times, but there are %lld steps", options->times_path,
                    (long long)count, (long long)steps);
    for (int64_t i = 0; i < count && c != CALENDAR_STANDARD; i++)
        if (!calendar_has(c, listed[i]))
            return FAIL(t, K2R_INVALID, "%s: %s is not a time of the %s calendar", options->times_path,
                        format_instant(listed[i]).text, calendar_name(c));
    put_bytes(&found->instants, listed, count * sizeof *listed);
    snprintf(found->source, sizeof found->source, "%s", options->times_path);
    return buffer_status(t, &found->instants);
}

static k2r_status match_pattern(task *t, const input_list *inputs, const char *pattern, calendar c,
                                found_times *found) {
    for (int i = 0; i < inputs->views.count; i++) {
        date_fields fields;
        instant time;
        if (raster_of(inputs, i)->steps > 1)
            return FAIL(t, K2R_INVALID, "%s has several steps, but its name gives one time; --times gives them all",
                        inputs->paths[i]);
        if (!pattern_find(pattern, inputs->paths[i], &fields) || !instant_of_fields(fields, c, &time))
            return FAIL(t, K2R_INVALID, "%s has no time that fits --time-pattern '%s'", inputs->paths[i], pattern);
        put_bytes(&found->instants, &time, sizeof time);
    }
    strcpy(found->source, "--time-pattern");
    return buffer_status(t, &found->instants);
}

/* Says what may have been meant, where the steps get no times. */
static k2r_status explain_no_times(task *t, const input_list *inputs, const char *doubt) {
    int count = inputs->views.count, timed = -1, untimed = -1, late = 0;
    for (int i = count - 1; i >= 0; i--) {
        name_reading alone;
        TRY(times_from_names(t, inputs->paths + i, 1, &(instant){0}, &alone));
        *(input_times(inputs, i) || alone.has_times ? &timed : &untimed) = i;
        late = i && strverscmp(inputs->paths[i - 1], inputs->paths[i]) > 0 ? i : late;
    }
    const char *outcome = "so the steps stay in the order given, without times; --time-pattern or --times gives them";
    if (*doubt)
        warn("%s, %s", doubt, outcome);
    else if (timed >= 0 && untimed >= 0)
        warn("%s has a time but %s has none, %s", inputs->paths[timed], inputs->paths[untimed], outcome);
    else
        warn("the names hold no times that tell them apart, %s", outcome);
    if (late && strcmp(inputs->paths[late - 1], inputs->paths[late]) < 0)
        warn("in that order %s comes before %s; $(ls -v ...) puts names in the order of their numbers",
             inputs->paths[late - 1], inputs->paths[late]);
    return K2R_OK;
}

static k2r_status read_names(task *t, const input_list *inputs, int64_t steps, bool expects_times, found_times *found) {
    int count = inputs->views.count;
    name_reading names = {0};
    instant *room = (instant *)buffer_extend(&found->instants, count * sizeof(instant));
    if (!room)
        return FAIL_MEMORY(t);
    if (steps == count)
        TRY(times_from_names(t, inputs->paths, count, room, &names));
    if (!names.has_times) {
        buffer_free(&found->instants);
        return expects_times ? explain_no_times(t, inputs, names.doubt) : K2R_OK;
    }
    if (*names.doubt)
        warn("%s; --time-pattern says which", names.doubt);
    snprintf(found->source, sizeof found->source, "%s", names.source);
    return K2R_OK;
}

/* From the options, else from the files, else from their names. */
static k2r_status find_times(task *t, const input_list *inputs, const import_options *options, const raster *model,
                             int64_t steps, found_times *found) {
    int count = inputs->views.count, timed = 0;
    calendar c = family_of(model ? model : raster_of(inputs, 0));
    if (options->times_path)
        return take_listed_times(t, inputs, options, c, steps, found);
    if (options->time_pattern)
        return match_pattern(t, inputs, options->time_pattern, c, found);
    while (timed < count && input_times(inputs, timed))
        timed++;
    if (timed < count)
        return read_names(t, inputs, steps,
                          model ? model->times != NULL : count > 1 || !raster_of(inputs, 0)->is_series, found);
    for (int i = 0; i < count; i++)
        put_bytes(&found->instants, input_times(inputs, i), raster_of(inputs, i)->steps * sizeof(instant));
    strcpy(found->source, count > 1 || model ? "the files" : "");
    TRY(buffer_status(t, &found->instants));
    return check_calendars(t, inputs, model);
}

/* Scenes whose cells line up cover their union, or the store's grid if they lie within it. Any others are left for
 * view_stack to refuse. */
static k2r_status extend_parts(task *t, view_list *parts, const char *const *names, const raster *model) {
    const raster first = model ? *model : parts->views[0]->raster;
    SCOPED_MEMORY area *places = malloc(parts->count * sizeof *places);
    if (!places)
        return FAIL_MEMORY(t);
    int64_t left = 0, top = 0, right = first.width, bottom = first.height;
    bool differ = false;
    for (int i = 0; i < parts->count; i++) {
        area *place = &places[i];
        *place = raster_area(&parts->views[i]->raster);
        if (!first.has_transform || !parts->views[i]->raster.has_transform ||
            grid_offset(t, &first, &parts->views[i]->raster, &place->x, &place->y))
            return K2R_OK;
        differ |= !area_equals(*place, raster_area(&first));
        left = MIN(left, place->x), right = MAX(right, place->x + place->w);
        top = MIN(top, place->y), bottom = MAX(bottom, place->y + place->h);
    }
    if (!differ || (model && (right - left > first.width || bottom - top > first.height)))
        return K2R_OK;
    for (int i = 0; i < parts->count; i++) {
        SCOPED_VIEW view *part = take(&parts->views[i]);
        TRY(view_extend(t, part, names[i], (area){left - places[i].x, top - places[i].y, right - left, bottom - top, 0},
                        &parts->views[i]));
    }
    inform("the inputs differ in extent, so each step has %lld by %lld cells, with nodata outside its own",
           (long long)(right - left), (long long)(bottom - top));
    return K2R_OK;
}

static k2r_status tell_times(task *t, const raster *r, const char *origin) {
    SCOPED_BUFFER buffer text = {0};
    put_time_summary(&text, r->times, r->steps, calendar_named(r->calendar));
    inform("times from %s: %s", origin, buffer_text(&text));
    return buffer_status(t, &text);
}

/* Whole inputs where their steps stay together, and single steps otherwise. */
static k2r_status list_parts(task *t, const input_list *inputs, const timed_step *order, int64_t steps,
                             view_list *parts, buffer *names) {
    for (int64_t i = 0; i < steps;) {
        view *input = inputs->views.views[order[i].input], *part;
        int64_t run = 0;
        while (i + run < steps && order[i + run].input == order[i].input && order[i + run].step == run)
            run++;
        if (run == input->raster.steps)
            part = view_retain(input);
        else
            TRY(view_step(t, input, order[i].step, &part));
        put_bytes(names, &inputs->paths[order[i].input], sizeof(const char *));
        i += part->raster.steps;
        TRY(view_list_add(t, parts, part));
    }
    return buffer_status(t, names);
}

k2r_status inputs_as_series(task *t, const input_list *inputs, const import_options *options, const raster *model,
                            view **out) {
    int64_t steps = 0;
    for (int i = 0; i < inputs->views.count; i++)
        steps += raster_of(inputs, i)->steps;
    if (steps > MOST_STEPS)
        return FAIL(t, K2R_TOO_BIG, "%lld steps is past the limit of %d", (long long)steps, MOST_STEPS);
    SCOPED(found_times_free) found_times found = {0};
    TRY(find_times(t, inputs, options, model, steps, &found));
    instant *times = (instant *)found.instants.data;
    if (model && !model->times && (options->times_path || options->time_pattern))
        return FAIL(t, K2R_INVALID, "the store has no times, so its new steps cannot have any");

    SCOPED_MEMORY timed_step *order = calloc(steps + 1, sizeof *order);
    if (!order)
        return FAIL_MEMORY(t);
    for (int i = 0, done = 0; i < inputs->views.count; i++)
        for (int32_t step = 0; step < raster_of(inputs, i)->steps; step++, done++)
            order[done] = (timed_step){times ? times[done] : 0, i, step};
    qsort(order, steps, sizeof *order, by_time);
    for (int64_t i = 0; times && i < steps; i++) {
        const timed_step *a = &order[MAX(i - 1, 0)], *b = &order[i];
        times[i] = b->time;
        if (a == b || a->time != b->time)
            continue;
        if (a->input == b->input)
            return FAIL(t, K2R_INVALID, "%s has the time %s twice, at steps %d and %d", inputs->paths[a->input],
                        format_instant(a->time).text, a->step, b->step);
        return FAIL(t, K2R_INVALID,
                    "%s and %s have the same time, %s, going by %s; --time-pattern or --times gives others",
                    inputs->paths[a->input], inputs->paths[b->input], format_instant(a->time).text, found.source);
    }
    SCOPED_VIEW_LIST view_list parts = {0};
    SCOPED_BUFFER buffer names = {0};
    TRY(list_parts(t, inputs, order, steps, &parts, &names));
    TRY(extend_parts(t, &parts, (const char *const *)names.data, model));
    TRY(view_stack(t, (part_list){parts.views, (const char *const *)names.data, parts.count}, times, model, out));
    return times && *found.source && (!model || model->times) ? tell_times(t, &(*out)->raster, found.source) : K2R_OK;
}
