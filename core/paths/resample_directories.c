#include "paths/resample_directories.h"

#include "algebra/terms.h"
#include "kinds/overlap.h"
#include "kinds/seam.h"
#include "paths/members.h"
#include "resample/resample.h"
#include "resample/warp.h"

/* What a method's name stands for in a directory. Starts zeroed. */
typedef struct {
    resampling how;
    view *source;
    weighted_view weighted;
} method;

static void method_close(method *m) {
    weighted_view_close(&m->weighted);
}
#define SCOPED_METHOD SCOPED(method_close)

/* A statistic takes any weights that the path has named. */
static k2r_status method_open(task *t, const path_node *directory, const char *name, method *m) {
    TRY(resampling_parse(t, name, &m->how));
    weighting w = m->how.method == RESAMPLE_STATISTIC ? directory->weighting : (weighting){0};
    TRY(weighted_view_open(t, directory->view, w, NULL, &m->weighted));
    m->source = m->weighted.values;
    m->how.weights = m->weighted.weights;
    m->how.is_wide = traits_of_view(t, m->source).is_wide;
    return K2R_OK;
}

static k2r_status make_warped(task *t, const path_node *directory, const char *name, view **out) {
    SCOPED_METHOD method m = {0};
    SCOPED(warp_target_close) warp_target target = {0};
    TRY(method_open(t, directory, name, &m));
    TRY(warp_target_open(t, &m.source->raster, directory->text, &target));
    return view_resample(t, m.source, &target.grid, m.how, out);
}

static k2r_status make_aligned(task *t, const path_node *directory, const char *name, view **out) {
    SCOPED_METHOD method m = {0};
    SCOPED_VIEW view *model = NULL;
    TRY(method_open(t, directory, name, &m));
    TRY(named_raster(t, directory, directory->text, &model));
    return view_align(t, m.source, model, m.how, out);
}

static k2r_status parse_block_side(task *t, const char *text, int64_t *side) {
    if (!parse_integer(text, side) || *side < 1)
        return FAIL(t, K2R_INVALID, "a block's side is a whole number of cells from 1, not '%.60s'", text);
    return *side <= MOST_SIDE ? K2R_OK : FAIL(t, K2R_TOO_BIG, "a block's side is at most %d cells", MOST_SIDE);
}

static k2r_status make_coarse(task *t, const path_node *directory, const char *name, view **out) {
    statistic what;
    SCOPED_METHOD method m = {0};
    int64_t side;
    TRY(statistic_parse(t, name, false, &what));
    TRY(method_open(t, directory, name, &m));
    TRY(parse_block_side(t, directory->text, &side));
    return view_coarsen(t, m.source, side, m.how, out);
}

SELECTOR_LOOKUP(lookup_warped, make_warped)
SELECTOR_LOOKUP(lookup_aligned, make_aligned)
SELECTOR_LOOKUP(lookup_coarse, make_coarse)

static k2r_status lookup_crs(task *t, path_node *directory, const char *name, path_node **out) {
    static const directory_class methods = {.lookup = lookup_warped};
    if (has_format_suffix(name))
        return no_such_file(t, name, "a method follows the CRS, as in warp/EPSG:3857/bilinear.tif");
    SCOPED(warp_target_close) warp_target target = {0};
    TRY(warp_target_open(t, &directory->view->raster, name, &target));
    return text_directory_node(t, directory, &methods, name, out);
}

static k2r_status lookup_model(task *t, path_node *directory, const char *name, path_node **out) {
    static const directory_class methods = {.lookup = lookup_aligned};
    SCOPED_VIEW view *model = NULL;
    k2r_status status = named_raster(t, directory, name, &model);
    if (status && has_format_suffix(name) && !failure_will_pass(t))
        return no_such_file(t, name, "a method follows the raster, as in align/NAME/nearest.tif");
    TRY(status);
    return text_directory_node(t, directory, &methods, name, out);
}

static k2r_status lookup_block_side(task *t, path_node *directory, const char *name, path_node **out) {
    static const directory_class statistics = {.lookup = lookup_coarse};
    int64_t side;
    if (has_format_suffix(name))
        return no_such_file(t, name, "a statistic follows the block's side, as in coarsen/4/mean.tif");
    TRY(parse_block_side(t, name, &side));
    return text_directory_node(t, directory, &statistics, name, out);
}

const directory_class WARP_DIRECTORY = {.lookup = lookup_crs};
const directory_class ALIGN_DIRECTORY = {.lookup = lookup_model, .takes_expressions = true};
const directory_class COARSEN_DIRECTORY = {.lookup = lookup_block_side};

k2r_status named_raster_on_grid(task *t, const path_node *directory, const char *name, view **out) {
    const raster *grid = &directory->view->raster;
    SCOPED_VIEW view *named = NULL;
    SCOPED_VIEW view *turned = NULL;
    int64_t x, y;
    TRY(named_raster(t, directory, name, &named));
    k2r_status status = view_on_longitudes(t, named, grid, &turned);
    if (!status)
        status = grid_offset(t, grid, &turned->raster, &x, &y);
    if (status == K2R_INVALID)
        return FAIL_WITHIN(t, "put align/%.200s/nearest/ or align/%.200s/mean/ before this step", name, name);
    *out = status ? NULL : take(&named);
    return status;
}
