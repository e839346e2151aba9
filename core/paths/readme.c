/* README.txt, with examples on the mount's own stores. */
#include "base/text.h"
#include "paths/directories.h"

static bool is_plain_name(const char *name) {
    for (const char *at = name; *at; at++)
        if (!is_letter(*at) && *at != '_' && (at == name || !is_digit(*at)))
            return false;
    return true;
}

/* Finds the first single raster and the first series among the first few stores. */
static void find_examples(task *t, tree *tr, const listing *rasters, const char **single, const char **series) {
    int tried = 0;
    FOR_EACH_NAME (listed, rasters) {
        SCOPED_VIEW view *v = NULL;
        if (*listed != 'd' || ++tried > 50)
            continue;
        if (catalog_raster(t, &tr->catalog, listed + 1, &v) != K2R_OK) {
            task_defer_failure(t);
            continue;
        }
        const char **slot = v->raster.is_series ? series : single;
        if (!*slot)
            *slot = listed + 1;
    }
}

static void put_example(buffer *out, const char *before, const char *name, const char *after, const char *meaning) {
    size_t start = out->size;
    put_format(out, "  %s", before);
    put_printable(out, name);
    put_text(out, after);
    put_format(out, "%*s  %s\n", (int)MAX(0, 44 - (int64_t)(out->size - start)), "", meaning);
}

k2r_status write_readme(task *t, tree *tr, buffer *out) {
    SCOPED_BUFFER listing rasters = {0};
    SCOPED_BUFFER listing layers = {0};
    SCOPED_BUFFER buffer zonal = {0};
    TRY(list_stores(t, tr, false, &rasters));
    TRY(list_stores(t, tr, true, &layers));
    const char *name = NULL, *series = NULL;
    find_examples(t, tr, &rasters, &name, &series);
    name = name ? name : series ? series : "NAME";
    put_text(&zonal, "/zonal/");
    put_printable(&zonal, layers.size ? buffer_text(&layers) + 1 : "LAYER");
    put_text(&zonal, ".csv");

    put_text(out,
             "k2rfs serves compressed rasters as ordinary files. A path is a query, and reading it gives the answer.\n"
             "Most paths are not listed: just open them, in a GIS or with cat.\n\n");
    put_example(out, "", "index.html", "", "open it in a browser, for a map of each store");
    put_example(out, "r/", name, ".tif", "the whole raster, as a GeoTIFF");
    put_example(out, "r/", name, "/info.json", "size, type and CRS; also stats.json, median, area/mean, classes.csv");
    put_example(out, "r/", name, "/window/0_0_99_99.tif",
                "columns and rows 0 to 99; also .nc .zarr .npy .asc .csv .png");
    put_example(out, "r/", name, "/bbox/W_S_E_N.tif", "a box in the raster's CRS");
    put_example(out, "r/", name, "/cell/0_0", "one cell; also point/X_Y and lonlat/LON_LAT");
    put_example(out, "r/", name, "/range/100_.csv", "the cells of 100 and more; also any/100_ and all/100_");
    put_example(out, "r/", name, buffer_text(&zonal), "statistics under each feature; also join/, top/, clip/");
    put_example(out, "r/", name, "/coarsen/10/mean.tif", "another grid; also warp/EPSG:3857/bilinear and align/");
    put_example(out, "r/", name, "/map.html", "a map; also colors/terrain.png, histogram.svg, tiles/Z/X/Y.png");
    series = series ? series : "SERIES";
    put_example(out, "r/", series, "/t/0.tif", "one step, by index or date; also t/0..9, t/last and year/2020");
    put_example(out, "r/", series, "/reduce/mean.tif", "through time; also by/month/sum and rolling/7/max");
    put_example(out, "r/", series, ".nc", "the series with its dates, for xarray, cdo and terra");
    put_example(out, is_plain_name(name) ? "calc/" : "calc/{", name, is_plain_name(name) ? "*2+1.tif" : "}*2+1.tif",
                "map algebra; quote it in a shell");
    put_text(out, "\nWithout its suffix, a view is a directory, and paths chain: window/0_0_99_99/range/100_/count.\n"
                  "When a path is refused, errors.log says why. The manual is k2rfs-paths(7).\n");
    return buffer_status(t, &zonal);
}
