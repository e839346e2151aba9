/* k2r ls, cat and explain: the mount's paths with no mount. */
#include "base/text.h"
#include "cli/command.h"
#include "kinds/overlap.h"
#include "query/summarise.h"

static k2r_status resolve(invocation *call, tree *stores, const char *path, path_node **out) {
    task *t = call->task;
    TRY(open_tree(call, stores));
    TRY(tree_resolve(t, stores, path, out));
    report(t, K2R_OK);
    return K2R_OK;
}

static void warn_of_log_line(const char *line) {
    warn("%.*s", (int)strcspn(line, "\n"), line);
}

static k2r_status list(invocation *call, const char *path) {
    SCOPED_TREE tree stores = NO_TREE;
    SCOPED_NODE path_node *found = NULL;
    SCOPED_BUFFER listing names = {0};
    SCOPED_BUFFER buffer text = {0};
    TRY(resolve(call, &stores, path, &found));
    stores.on_log = warn_of_log_line;
    if (found->directory)
        TRY(node_list(call->task, found, &names));
    else
        put_format(&names, "f%s%c", path, 0);
    FOR_EACH_NAME (name, &names) {
        (isatty(STDOUT_FILENO) || strchr(name, '\n') ? put_printable : put_text)(&text, name + 1);
        put_char(&text, '\n');
    }
    return print_buffer(call->task, &text);
}

static int run_ls(invocation *call) {
    return report(call->task, list(call, call->operand_count ? call->operands[0] : ""));
}

static k2r_status print_file(invocation *call, const char *path) {
    SCOPED_TREE tree stores = NO_TREE;
    SCOPED_NODE path_node *found = NULL;
    TRY(resolve(call, &stores, path, &found));
    if (found->directory)
        return FAIL(call->task, K2R_INVALID, "%s is a directory; list it with k2r ls", path);
    return content_stream(call->task, found->content, print_bytes, NULL);
}

static int run_cat(invocation *call) {
    int status = 0;
    for (int i = 0; i < call->operand_count; i++)
        status |= report(call->task, print_file(call, call->operands[i]));
    return status;
}

static k2r_status count_bytes(task *t, void *total, const uint8_t *bytes, size_t size) {
    (void)t, (void)bytes;
    *(uint64_t *)total += size;
    return K2R_OK;
}

/* Of the stores under a view, the leaves in the part that it covers. */
static int64_t leaves_under(const view *v, const raster *part) {
    if (!v->input_count)
        return ceil_div(part->width, LEAF_SIDE) * ceil_div(part->height, LEAF_SIDE) * raster_planes(part);
    int64_t total = 0;
    for (int i = 0; i < v->input_count; i++) {
        const raster *input = &v->inputs[i]->raster;
        raster used = *input;
        if (v->is_narrowed || (input->width == v->raster.width && input->height == v->raster.height))
            used.width = part->width, used.height = part->height;
        if (v->is_narrowed)
            used.bands = part->bands, used.steps = part->steps;
        total += leaves_under(v->inputs[i], &used);
    }
    return total;
}

static void describe_plan(const view *v, buffer *out) {
    const raster *r = &v->raster;
    SCOPED_BUFFER buffer plan = {0};
    put_text(&plan, "plan:\n");
    view_explain(v, 2, &plan);
    number_text nodata = raster_nodata_text(r);
    put_format(&plan, "type: %s, %s%s\ngrid: ", type_name(r->type),
               *nodata.text          ? "nodata "
               : raster_is_masked(r) ? "with a mask"
                                     : "no nodata",
               nodata.text);
    grid_describe(r, &plan);
    put_format(&plan, "\nbands: %lld\nsteps: %lld", (long long)r->bands, (long long)r->steps);
    out->failed |= plan.failed;
    for (char *rest = (char *)plan.data, *line; (line = strsep(&rest, "\n")); put_char(out, '\n'))
        put_printable(out, line);
}

/* A file is produced and thrown away. A GeoTIFF or a directory is evaluated once at full resolution. */
static k2r_status evaluate(task *t, const path_node *found, buffer *out) {
    uint64_t size = 0;
    if (found->is_view) {
        TRY(view_scan(t, found->view));
        size = found->content ? found->content->size : 0;
    } else if (found->content) {
        TRY(content_stream(t, found->content, count_bytes, &size));
    }
    if (found->content)
        put_format(out, "bytes: %llu\n", (unsigned long long)size);
    if (!found->view)
        return K2R_OK;
    int64_t all = leaves_under(found->view, &found->view->raster), decoded = (int64_t)t->leaves_decoded;
    put_format(out, "leaves decoded: %lld\nleaves skipped: %lld\n", (long long)decoded,
               (long long)MAX(0, all - decoded));
    return K2R_OK;
}

static k2r_status explain(invocation *call, const char *path) {
    task *t = call->task;
    SCOPED_TREE tree stores = NO_TREE;
    SCOPED_NODE path_node *found = NULL;
    SCOPED_BUFFER buffer text = {0};
    TRY(open_tree(call, &stores));
    TRY(tree_resolve(t, &stores, path, &found));
    if (*t->warning) {
        put_text(&text, "warning: ");
        put_printable(&text, t->warning);
        put_char(&text, '\n');
    }
    if (found->view)
        describe_plan(found->view, &text);
    else
        put_text(&text, found->directory ? "a directory\n" : "a file\n");
    TRY(print_buffer(t, &text));
    buffer_truncate(&text, 0);
    TRY(evaluate(t, found, &text));
    return print_buffer(t, &text);
}

static int run_explain(invocation *call) {
    return report(call->task, explain(call, call->operands[0]));
}

enum { READER_OPTIONS = TAKES(OPTION_DIRECTORY) | TAKES(OPTION_JOBS) };

const command LS_COMMAND = {"ls",
                            "list a directory of the mount, with no mount",
                            "Usage: k2r [-C DIR] ls [PATH]\n\nLists what the mount would list at PATH. For "
                            "example:\n\n  k2r -C stores ls r/dem\n",
                            READER_OPTIONS,
                            0,
                            1,
                            run_ls};

const command CAT_COMMAND = {"cat",
                             "print a file of the mount, with no mount",
                             "Usage: k2r [-C DIR] cat PATH...\n\nPrints what the mount would serve at PATH, as it is "
                             "produced. For example:\n\n  k2r -C stores cat r/dem/range/4000_.csv | head\n",
                             READER_OPTIONS,
                             1,
                             -1,
                             run_cat};

const command EXPLAIN_COMMAND = {
    "explain",
    "show a path's plan and cost, or why it is refused",
    "Usage: k2r [-C DIR] explain PATH\n\nPrints the plan, type and grid of PATH, then runs it and counts the leaves "
    "that it\ndecoded and skipped. For example:\n\n  k2r -C stores explain 'calc/dem>=1500'\n",
    READER_OPTIONS,
    1,
    1,
    run_explain};
