/* k2r info and verify: about one file. */
#include <limits.h>
#include <stdio.h>

#include "base/text.h"
#include "cli/command.h"
#include "formats/features.h"
#include "formats/formats.h"
#include "geo/crs.h"
#include "kinds/overlap.h"
#include "kinds/store_view.h"
#include "store/verify.h"

/* Sets one of the two. */
static k2r_status open_either(task *t, const char *path, view **v, layer **l) {
    SCOPED_CONTAINER container c = NO_CONTAINER;
    if (container_open_path(t, path, &c) != K2R_OK)
        return FAIL_WITHIN(t, "%s", path);
    return c.kind == CONTENT_LAYER ? layer_open(t, &c, path, l) : view_of_container(t, &c, path, v);
}

static void put_line(buffer *out, const char *label, const char *text) {
    if (!*text)
        return;
    put_format(out, "%-12s", label);
    put_printable(out, text);
    put_char(out, '\n');
}

typedef struct {
    const char *name;
    uint64_t bytes;
} part;

enum { PART_COUNT = 5 };

static void list_parts(const store_usage *u, part parts[PART_COUNT]) {
    memcpy(parts,
           (part[]){{"leaves", u->leaves},
                    {"trees", u->trees},
                    {"code_map", u->code_map},
                    {"overviews", u->overviews},
                    {"directory", u->directory}},
           PART_COUNT * sizeof *parts);
}

static void put_usage_json(json_object *o, const store *s, const store_usage *u) {
    part parts[PART_COUNT];
    list_parts(u, parts);
    json_integer(o, "format_version", container_version(&s->container));
    json_integer(o, "steps_in_a_run", store_is_in_runs(s) ? RUN_STEPS : 1);
    json_integer(o, "tiles", u->tiles);
    json_integer(o, "uniform_tiles", u->uniform_tiles);
    json_integer(o, "packed_tiles", u->packed_tiles);
    json_integer(o, "log_tiles", u->logs);
    json_object inner = json_begin(json_key(o, "bytes_by_part"), 2);
    for (int i = 0; i < PART_COUNT; i++)
        json_integer(&inner, parts[i].name, parts[i].bytes);
    json_end(&inner);
    inner = json_begin(json_key(o, "encodings"), 2);
    for (int id = 0; id < ENCODING_COUNT; id++)
        if (u->by_encoding[id].tiles)
            put_format(json_key(&inner, encodings[id]->name), "{\"tiles\": %llu, \"bytes\": %llu}",
                       (unsigned long long)u->by_encoding[id].tiles, (unsigned long long)u->by_encoding[id].bytes);
    json_end(&inner);
}

static void put_usage_text(buffer *out, const store *s, const store_usage *u) {
    const raster *r = store_raster(s);
    double all = (double)s->container.length, cell_count = (double)(r->width * r->height * raster_planes(r));
    put_format(out, "stored      %.0f bytes, %.3f bits a cell\n", all, 8 * all / cell_count);
    part parts[PART_COUNT];
    list_parts(u, parts);
    for (int i = 0; i < PART_COUNT; i++)
        put_format(out, "  %-10s%12llu bytes %5.1f%%\n", parts[i].name, (unsigned long long)parts[i].bytes,
                   100 * (double)parts[i].bytes / all);
    put_format(out, "tiles       %llu, of which %llu are uniform and %llu are logs\n", (unsigned long long)u->tiles,
               (unsigned long long)u->uniform_tiles, (unsigned long long)u->logs);
    if (store_is_in_runs(s))
        put_format(out, "  each holds a run of %d steps\n", RUN_STEPS);
    if (u->packed_tiles)
        put_format(out, "  %llu are packed as whole numbers\n", (unsigned long long)u->packed_tiles);
    for (int id = 0; id < ENCODING_COUNT; id++)
        if (u->by_encoding[id].tiles)
            put_format(out, "  %-10s%12llu bytes in %llu tiles\n", encodings[id]->name,
                       (unsigned long long)u->by_encoding[id].bytes, (unsigned long long)u->by_encoding[id].tiles);
}

static void put_raster_text(buffer *out, const raster *r) {
    SCOPED_BUFFER buffer text = {0};
    grid_describe(r, &text);
    put_line(out, "grid", buffer_text(&text));
    put_line(out, "type", type_name(r->type));
    put_line(out, "nodata", raster_is_masked(r) ? "by a mask" : raster_nodata_text(r).text);
    for (int64_t i = 0; i < r->bands; i++) {
        const band_info *b = &r->band[i];
        buffer_truncate(&text, 0);
        put_format(&text, "%lld%s%s%s%s", (long long)i + 1, *b->name ? " " : "", b->name, *b->units ? ", in " : "",
                   b->units);
        if (b->scale != 1 || b->offset != 0)
            put_format(&text, ", scale %s, offset %s", format_double(b->scale).text, format_double(b->offset).text);
        put_line(out, "band", buffer_text(&text));
    }
    if (r->is_series)
        put_format(out, "steps       %lld%s", (long long)r->steps, r->times ? "" : "\n");
    if (r->is_series && r->times)
        put_format(out, ", from %s to %s\n", format_instant(r->times[0]).text,
                   format_instant(r->times[r->steps - 1]).text);
    put_line(out, "calendar", r->calendar);
}

static void put_layer_text(buffer *out, const layer *l) {
    envelope e = l->root.envelope;
    put_line(out, "features", format_integer(l->feature_count).text);
    if (!envelope_is_empty(e))
        put_format(out, "extent      %s %s %s %s\n", format_double(e.west).text, format_double(e.south).text,
                   format_double(e.east).text, format_double(e.north).text);
    put_line(out, "crs", crs_label(&l->crs).text);
    for (int i = 0; i < l->field_count; i++)
        put_line(out, "attribute", l->fields[i].name);
    put_format(out, "stored      %llu bytes\n", (unsigned long long)l->container.length);
}

static k2r_status describe(task *t, const char *path, bool as_json) {
    SCOPED_VIEW view *v = NULL;
    SCOPED_LAYER layer *l = NULL;
    SCOPED_BUFFER buffer text = {0};
    store_usage usage;
    TRY(open_either(t, path, &v, &l));
    if (v)
        TRY(store_measure(t, view_store(v), &usage));
    char name[NAME_MAX + 1];
    snprintf(name, sizeof name, "%.*s", (int)strlen(basename(path)) - (ends_with(path, ".k2r") ? 4 : 0),
             basename(path));
    if (as_json) {
        json_object o = json_begin(&text, 0);
        if (v) {
            describe_view(v, name, &o);
            put_usage_json(&o, view_store(v), &usage);
        } else {
            describe_layer(l, name, &o);
        }
        json_end(&o);
    } else if (v) {
        put_line(&text, "raster", name);
        put_raster_text(&text, &v->raster);
        put_usage_text(&text, view_store(v), &usage);
    } else {
        put_line(&text, "layer", name);
        put_layer_text(&text, l);
    }
    return print_buffer(t, &text);
}

static int run_info(invocation *call) {
    cache_set_limit(16 << 20);
    return report(call->task, describe(call->task, call->operands[0], call->values[OPTION_JSON]));
}

static void print_fault(void *context, const char *fault) {
    (void)context;
    task t = task_begin(1);
    report(&t, FAIL(&t, K2R_DAMAGED, "%s", fault));
}

static k2r_status verify(task *t, const char *path) {
    SCOPED_VIEW view *v = NULL;
    SCOPED_LAYER layer *l = NULL;
    SCOPED_BUFFER buffer text = {0};
    TRY(open_either(t, path, &v, &l));
    TRY(l ? layer_verify(t, l) : store_verify(t, view_store(v), print_fault, NULL));
    const container *c = l ? &l->container : &view_store(v)->container;
    if ((uint64_t)c->status.st_size > c->length)
        warn("%s: its last %llu bytes are not part of the store; an interrupted append leaves such bytes, and the next "
             "one removes them",
             path, (unsigned long long)(c->status.st_size - c->length));
    put_printable(&text, path);
    put_text(&text, ": ok\n");
    return print_buffer(t, &text);
}

static int run_verify(invocation *call) {
    int status = 0;
    cache_set_limit(64 << 20);
    for (int i = 0; i < call->operand_count; i++)
        status |= report(call->task, verify(call->task, call->operands[i]));
    return status;
}

const command INFO_COMMAND = {"info",
                              "describe a store, and where its bytes go",
                              "Usage: k2r info [--json] NAME.k2r\n\nDescribes a raster, series or layer. For "
                              "example:\n\n  k2r info --json stores/dem.k2r\n",
                              TAKES(OPTION_JSON),
                              1,
                              1,
                              run_info};

const command VERIFY_COMMAND = {"verify",
                                "check every byte of some stores",
                                "Usage: k2r verify NAME.k2r...\n\nChecks every checksum, decodes every tile, and names "
                                "each one that is damaged. For example:\n\n  k2r verify stores/*.k2r\n",
                                TAKES(OPTION_JOBS),
                                1,
                                -1,
                                run_verify};
