/* The paths that select cells by place, band or value, or put them on another grid. */
#include "kinds/bands.h"
#include "kinds/range.h"
#include "kinds/seam.h"
#include "kinds/slice.h"
#include "paths/members.h"
#include "paths/resample_directories.h"

static k2r_status make_window(task *t, const path_node *directory, const char *text, view **out) {
    area window;
    TRY(parse_window(t, text, &window));
    return view_window(t, directory->view, window, out);
}

static k2r_status make_range(task *t, const path_node *directory, const char *text, view **out) {
    value_range range;
    TRY(parse_range(t, text, &range));
    return view_range(t, directory->view, range, out);
}

static k2r_status make_box(task *t, const path_node *directory, const char *text, view **out) {
    return view_box(t, directory->view, text, out);
}
static k2r_status make_band(task *t, const path_node *directory, const char *text, view **out) {
    return view_bands(t, directory->view, text, out);
}
SELECTOR_LOOKUP(lookup_window, make_window)
SELECTOR_LOOKUP(lookup_box, make_box)
SELECTOR_LOOKUP(lookup_range, make_range)
SELECTOR_LOOKUP(lookup_band, make_band)

/* One band is not listed, or band/1/band/1/ would go on for ever. */
static k2r_status list_bands(task *t, path_node *directory, listing *out) {
    (void)t;
    raster one_band = directory->view->raster;
    int64_t count = one_band.bands;
    one_band.bands = 1;
    list_numbers(out, 1, count > 1 ? count : 0, geotiff_holds(&one_band));
    return K2R_OK;
}

const member GRID_MEMBERS[] = {
    {"window", ALWAYS, LOOKS_UP(lookup_window)},
    {"bbox", ALWAYS, LOOKS_UP(lookup_box)},
    {"range", ALWAYS, LOOKS_UP(lookup_range)},
    {"band", IF_BANDS, .directory = &(const directory_class){lookup_band, list_bands, .picks = PICKS_BANDS}},
    {"clip", ALWAYS, .directory = &CLIP_DIRECTORY},
    {"warp", ALWAYS, .directory = &WARP_DIRECTORY},
    {"align", ALWAYS, .directory = &ALIGN_DIRECTORY},
    {"coarsen", ALWAYS, .directory = &COARSEN_DIRECTORY},
    {NULL},
};
