/* Finds each step's time, and puts the steps in order. */
#include "cli/command.h"
#include "import/inputs.h"
#include "import/times.h"
#include "kinds/combine.h"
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

/* From the list, else from the files, else from their names. Leaves `times` empty if there are none. */
static k2r_status find_times(task *t, const input_list *inputs, const import_options *options, const raster *model,
                             int64_t steps, buffer *times) {
    int count = inputs->views.count, untimed = -1, timed = -1;
    if (options->times_path) {
        TRY(times_from_list(t, options->times_path, family_of(model ? model : raster_of(inputs, 0)), times));
        size_t listed = times->size / sizeof(instant);
        return (int64_t)listed == steps ? K2R_OK
                                        : FAIL(t, K2R_INVALID, "%s lists %zu times, but there are %lld steps",
                                               options->times_path, listed, (long long)steps);
    }
    for (int i = count - 1; i >= 0; i--)
        *(input_times(inputs, i) ? &timed : &untimed) = i;
    if (untimed < 0) {
        for (int i = 0; i < count; i++)
            put_bytes(times, input_times(inputs, i), raster_of(inputs, i)->steps * sizeof(instant));
        TRY(buffer_status(t, times));
        return check_calendars(t, inputs, model);
    }
    instant *room = (instant *)buffer_extend(times, count * sizeof(instant));
    if (!room)
        return FAIL_MEMORY(t);
    if (steps == count && times_from_names(inputs->paths, count, room))
        return K2R_OK;
    int dated = 0;
    for (int i = 0; i < count && steps == count; i++) {
        if (times_from_names(inputs->paths + i, 1, room))
            dated++, timed = timed < 0 ? i : timed;
        else
            untimed = i;
    }
    if (timed >= 0 && (input_times(inputs, timed) || (dated < count && 2 * dated >= count)))
        warn("%s has a time but %s has none, so the steps stay in the order given, without times; --times gives them",
             inputs->paths[timed], inputs->paths[untimed]);
    buffer_free(times);
    return K2R_OK;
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
    SCOPED_BUFFER buffer found = {0};
    TRY(find_times(t, inputs, options, model, steps, &found));
    instant *times = found.size ? (instant *)found.data : NULL;
    if (model && !model->times && options->times_path)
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
        return FAIL(t, K2R_INVALID, "%s and %s have the same time, %s", inputs->paths[a->input],
                    inputs->paths[b->input], format_instant(a->time).text);
    }
    SCOPED_VIEW_LIST view_list parts = {0};
    SCOPED_BUFFER buffer names = {0};
    TRY(list_parts(t, inputs, order, steps, &parts, &names));
    return view_stack(t, (part_list){parts.views, (const char *const *)names.data, parts.count}, times, model, out);
}
