/* k2r export, calc and merge: views to files. */
#include "base/text.h"
#include "cli/command.h"
#include "cli/netcdf_writer.h"
#include "cli/tiff_writer.h"
#include "climate/dataset.h"
#include "kinds/combine.h"
#include "kinds/sources.h"
#include "kinds/store_view.h"
#include "paths/climate_files.h"
#include "time/calendar.h"

static bool is_tiff_name(const char *path) {
    return has_extension(path, ".tif") || has_extension(path, ".tiff");
}

/* `name` is for a NetCDF file's variable. */
static k2r_status write_view(invocation *call, view *v, const char *name) {
    const char *output = call->values[OPTION_OUTPUT];
    if (view_reads_file(v, output))
        return FAIL(call->task, K2R_INVALID, "%s is an input, so it cannot also be the output", output);
    progress_begin(output);
    if (has_extension(output, ".nc"))
        return view_save_netcdf(call->task, v, name, output, &call->save);
    return is_tiff_name(output) ? view_save_geotiff(call->task, v, output, &call->save)
                                : view_save(call->task, v, output, &call->save);
}

static k2r_status export_path(invocation *call) {
    SCOPED_TREE tree stores = NO_TREE;
    SCOPED_NODE path_node *found = NULL;
    const char *path = call->operands[0];
    TRY(open_tree(call, &stores));
    TRY(tree_resolve(call->task, &stores, path, &found));
    if (!found->is_view)
        return FAIL(call->task, K2R_INVALID,
                    "%s is not a view, such as r/dem or r/dem/window/0_0_99_99; k2r cat prints other files", path);
    return write_view(call, found->view, node_variable_name(found));
}

static k2r_status export_expression(invocation *call) {
    SCOPED_TREE tree stores = NO_TREE;
    SCOPED_VIEW view *v = NULL;
    TRY(open_tree(call, &stores));
    TRY(catalog_expression(call->task, &stores.catalog, call->operands[0], &v));
    return write_view(call, v, EXPRESSION_VARIABLE);
}

static int run_writer(invocation *call, k2r_status (*write)(invocation *call)) {
    const char *output = call->values[OPTION_OUTPUT];
    if (!ends_with(output, ".k2r") && !is_tiff_name(output) && !has_extension(output, ".nc"))
        return usage_error("the output is NAME.k2r, NAME.tif or NAME.nc, not '%s'", output);
    if (!ends_with(output, ".k2r") && call->save.reencode)
        return usage_error("--encoding and --snapshot-every are for a .k2r output");
    return report(call->task, write(call));
}

static int run_export(invocation *call) {
    return run_writer(call, export_path);
}
static int run_calc(invocation *call) {
    return run_writer(call, export_expression);
}

/* In the order given, which times must agree with. */
static k2r_status join_steps(task *t, part_list parts, view **out) {
    SCOPED_BUFFER buffer times = {0};
    const raster *first = &parts.views[0]->raster;
    for (int i = 0; i < parts.count; i++) {
        const raster *r = &parts.views[i]->raster, *before = &parts.views[MAX(i - 1, 0)]->raster;
        if (!r->times != !first->times || calendar_named(r->calendar) != calendar_named(first->calendar))
            return FAIL(t, K2R_INVALID, "%s and %s do not keep time alike", parts.names[0], parts.names[i]);
        if (i && r->times && r->times[0] <= before->times[before->steps - 1])
            return FAIL(t, K2R_INVALID, "%s starts before %s has ended", parts.names[i], parts.names[i - 1]);
        if (r->times)
            put_bytes(&times, r->times, r->steps * sizeof *r->times);
    }
    TRY(buffer_status(t, &times));
    return view_stack(t, parts, (const instant *)times.data, NULL, out);
}

static k2r_status merge(invocation *call) {
    task *t = call->task;
    SCOPED_VIEW_LIST view_list parts = {0};
    SCOPED_VIEW view *whole = NULL;
    for (int i = 0; i < call->operand_count; i++) {
        view *part;
        TRY(view_open(t, call->operands[i], &part));
        TRY(view_list_add(t, &parts, part));
    }
    TRY((call->values[OPTION_SERIES] ? join_steps
                                     : view_mosaic)(t, (part_list){parts.views, call->operands, parts.count}, &whole));
    return write_view(call, whole, NULL);
}

static int run_merge(invocation *call) {
    return ends_with(call->values[OPTION_OUTPUT], ".k2r")
               ? report(call->task, merge(call))
               : usage_error("the output is NAME.k2r, not '%s'", call->values[OPTION_OUTPUT]);
}

enum { EXPORT_OPTIONS = WRITER_OPTIONS | TAKES(OPTION_OUTPUT) | TAKES(OPTION_DIRECTORY) };

const command EXPORT_COMMAND = {
    "export",
    "write any view as a store, or as compressed GeoTIFF or NetCDF",
    "Usage: k2r [-C DIR] export PATH -o OUT.k2r|OUT.tif|OUT.nc\n\nWrites the view at PATH. Tiles that need no change "
    "are "
    "copied as they are. For example:\n\n  k2r -C stores export r/dem/window/0_0_999_999 -o corner.tif\n"
    "  k2r -C stores export r/rain/by/month/sum -o monthly.nc\n",
    EXPORT_OPTIONS,
    1,
    1,
    run_export};

const command CALC_COMMAND = {"calc",
                              "write an expression's result",
                              "Usage: k2r [-C DIR] calc EXPR -o OUT.k2r|OUT.tif|OUT.nc\n\nEvaluates EXPR over the "
                              "stores in DIR, on their compressed "
                              "form. For example:\n\n  k2r -C stores calc 'dem>=1500' -o high.k2r\n",
                              EXPORT_OPTIONS,
                              1,
                              1,
                              run_calc};

const command MERGE_COMMAND = {
    "merge",
    "join parts of one grid into one store",
    "Usage: k2r merge [--series] PART.k2r... -o NAME.k2r\n\nJoins stores on one grid. Parts that start on a multiple "
    "of "
    "256 cells are copied without\nbeing decoded. Where parts overlap, the later valid cell wins. With --series, each\n"
    "part's steps follow those of the one before. For example:\n\n  k2r merge north.k2r south.k2r -o dem.k2r\n",
    WRITER_OPTIONS | TAKES(OPTION_OUTPUT) | TAKES(OPTION_SERIES),
    1,
    -1,
    run_merge};
