#include "write/save.h"

#include <stdio.h>

#include "kinds/combine.h"
#include "kinds/convert.h"
#include "kinds/store_view.h"
#include "write/store_writer.h"

/* A store is written anew once appends have left this part of it unused. So each byte that they supersede costs only
 * a few more to be copied, and the file stays near the size of one import. */
enum { UNTIDY_PART = 6, UNTIDY_BYTES = 4096 };

/* The system's messages do not name the file. */
static k2r_status name_file(task *t, k2r_status status, const char *path) {
    return status == K2R_SYSTEM && !strstr(t->error.message, path) ? FAIL_WITHIN(t, "%s", path) : status;
}

/* An encoding or an interval that was asked for belongs to one plane for each step. */
static uint32_t hints_for(const view *v, const save_options *options) {
    bool was_chosen = options->reencode || options->snapshot_every || options->encoding.id != ENCODING_LEAF_TREE;
    return v->raster.is_series && !was_chosen ? HINT_MAY_UPGRADE : 0;
}

k2r_status view_save(task *t, view *v, const char *path, const save_options *options) {
    TRY(raster_check_limits(t, &v->raster));
    SCOPED_CONTAINER_WRITER container_writer file = NO_CONTAINER_WRITER;
    TRY(container_create(t, path, options->replace, &file));
    file.hints = hints_for(v, options);
    return name_file(t, write_store(t, &file, v, options), path);
}

k2r_status store_open_locked(task *t, const char *path, store **out) {
    SCOPED_CONTAINER container c = NO_CONTAINER;
    return container_open_locked(t, path, &c) || store_open(t, &c, path, out) ? FAIL_WITHIN(t, "%s", path) : K2R_OK;
}

/* The locked store as it is now. */
static k2r_status reopen(task *t, const store *s, view **out) {
    SCOPED_CONTAINER container c = NO_CONTAINER;
    TRY(container_reopen(t, &s->container, &c));
    return view_of_container(t, &c, s->name, out);
}

static k2r_status replace_store(task *t, const store *s, view *v, uint32_t hints, const save_options *options) {
    SCOPED_CONTAINER_WRITER container_writer file = NO_CONTAINER_WRITER;
    TRY(container_replace(t, &s->container, s->name, &file));
    file.hints = hints;
    return write_store(t, &file, v, options);
}

/* Its tiles are copied as they are, unless it has grown long enough for runs. A file with other names would leave them
 * behind. */
static k2r_status tidy(task *t, const store *s) {
    SCOPED_VIEW view *now = NULL;
    TRY(reopen(t, s, &now));
    const container *c = &view_store(now)->container;
    if (c->status.st_nlink != 1)
        return K2R_OK;
    bool is_due = c->superseded > MAX(UNTIDY_BYTES, c->length / UNTIDY_PART);
    bool has_doubled = bit_width(now->raster.steps) > bit_width(store_raster(s)->steps);
    if (!is_due && has_doubled && c->hints & HINT_MAY_UPGRADE && !store_is_in_runs(s))
        TRY(view_suits_runs(t, now, &is_due));
    return is_due ? replace_store(t, s, now, c->hints, &(save_options){0}) : K2R_OK;
}

static k2r_status append_in_place(task *t, view *old, view *v, const raster *whole, const save_options *options) {
    const store *s = view_store(old);
    SCOPED_CONTAINER_WRITER container_writer file = NO_CONTAINER_WRITER;
    TRY(container_continue(t, &s->container, &file));
    file.hints &= hints_for(v, options);
    TRY(write_more_steps(t, &file, old, v, whole, options));
    if (tidy(t, s) != K2R_OK && t->error.status != K2R_INTERRUPTED)
        snprintf(t->warning, sizeof t->warning, "the steps were added, but the store's unused space remains: %.300s",
                 t->error.message);
    return K2R_OK;
}

static k2r_status append_widened(task *t, view *old, view *v, const raster *whole, const save_options *options) {
    const store *s = view_store(old);
    SCOPED_VIEW view *all = NULL;
    part_list parts = {(view *[]){old, v}, (const char *[]){s->name, "the new steps"}, 2};
    TRY(view_stack(t, parts, whole->times, &v->raster, &all));
    TRY(replace_store(t, s, all, hints_for(all, options), options));
    snprintf(t->warning, sizeof t->warning,
             "the new steps have another scale or offset, so %.200s was written anew: its cells are now the physical "
             "values, as %s",
             s->name, type_name(v->raster.type));
    return K2R_OK;
}

static bool holds_as_it_is(const raster *r, const raster *more) {
    return r->type == more->type && same_scales(r, more);
}

static k2r_status join_times(task *t, const store *s, const raster *more, instant **out) {
    const raster *old = store_raster(s);
    if (!old->times)
        return K2R_OK;
    if (!more->times)
        return FAIL(t, K2R_INVALID, "%s has times, but the new steps have none; give them with --times", s->name);
    if (more->times[0] <= old->times[old->steps - 1])
        return FAIL(t, K2R_INVALID, "the new step at %s is not after the last step of %s, at %s",
                    format_instant(more->times[0]).text, s->name, format_instant(old->times[old->steps - 1]).text);
    *out = malloc((old->steps + more->steps) * sizeof **out);
    if (!*out)
        return FAIL_MEMORY(t);
    memcpy(*out, old->times, old->steps * sizeof **out);
    memcpy(*out + old->steps, more->times, more->steps * sizeof **out);
    return K2R_OK;
}

k2r_status view_append(task *t, view *v, const store *s, const save_options *options) {
    raster whole = *store_raster(s);
    if (!whole.is_series)
        return FAIL(t, K2R_INVALID, "%s is not a series; make one with k2r import --series", s->name);
    whole.steps += v->raster.steps;
    whole.nodata_form = v->raster.nodata_form;
    whole.fill_is_tentative = v->raster.fill_is_tentative;
    TRY(raster_check_limits(t, &whole));
    SCOPED_MEMORY instant *times = NULL;
    SCOPED_VIEW view *old = NULL;
    TRY(join_times(t, s, &v->raster, &times));
    TRY(reopen(t, s, &old));
    whole.times = times;
    return name_file(t,
                     holds_as_it_is(&whole, &v->raster) ? append_in_place(t, old, v, &whole, options)
                                                        : append_widened(t, old, v, &whole, options),
                     s->name);
}
