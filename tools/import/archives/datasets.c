#include "import/archives/datasets.h"

#include <stdio.h>

typedef enum { NEVER_DATA, PERHAPS_DATA, LIKELY_DATA, SURELY_DATA } likelihood;

static const char *const EXTENSIONS[] = {
    [NEVER_DATA] = " prj qpj hdr tfw tifw tiffw wld pgw jgw j2w blw aux ovr rrd msk clr stx dbf shx cpg sbn sbx qix "
                   "csvt xml idx md md5 pdf htm html doc docx qml sld lyr lyrx ini db ",
    [PERHAPS_DATA] = " txt json png jpg jpeg gif ",
    [SURELY_DATA] = " tif tiff nc nc4 cdf h5 he5 hdf hdf5 grib grib2 grb grb2 asc bil bip bsq flt img hgt jp2 dt0 dt1 "
                    "dt2 dem sdat rst grd shp gpkg geojson fgb kml gml gpx tab mif k2r gz bz2 xz zip tar tgz "};

static likelihood likelihood_of(const char *path) {
    const char *name = basename(path), *dot = strrchr(name, '.');
    char word[16];
    if (*name == '.' || strstr(path, "__MACOSX/") || strcasestr(name, "readme") || strcasestr(name, "licen"))
        return NEVER_DATA;
    if (!dot || snprintf(word, sizeof word, " %s ", dot + 1) >= (int)sizeof word)
        return LIKELY_DATA;
    for (likelihood l = 0; l < (likelihood)COUNT_OF(EXTENSIONS); l++)
        if (EXTENSIONS[l] && strcasestr(EXTENSIONS[l], word))
            return l;
    return LIKELY_DATA;
}

/* Zarr, Arc/Info grids and file geodatabases are directories. */
static bool marks_its_directory(const char *path) {
    static const char *const names[] = {".zgroup", ".zarray", "zarr.json", "hdr.adf", "a00000001.gdbtable"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (same_text(basename(path), names[i]))
            return !strstr(path, "__MACOSX/");
    return false;
}

static size_t directory_length(const char *path) {
    return basename(path) - path;
}

/* Numbers count by their value, so that step 2 comes before step 10. */
static int by_name(const void *a, const void *b) {
    return strverscmp(*(const char *const *)a, *(const char *const *)b);
}

static int by_depth(const void *a, const void *b) {
    size_t first = directory_length(*(const char *const *)a), second = directory_length(*(const char *const *)b);
    return first != second ? (first > second ? 1 : -1) : by_name(a, b);
}

static bool is_within(const char *path, const char *const *markers, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (strncmp(path, markers[i], directory_length(markers[i])) == 0)
            return true;
    return false;
}

k2r_status find_datasets(task *t, const buffer *files, buffer *datasets) {
    SCOPED_BUFFER buffer marking = {0};
    SCOPED_BUFFER buffer others = {0};
    FOR_EACH_NAME (path, files)
        put_bytes(marks_its_directory(path) ? &marking : &others, &path, sizeof path);
    if (marking.failed || others.failed)
        return FAIL_MEMORY(t);
    const char **markers = (const char **)marking.data, **paths = (const char **)others.data;
    size_t marker_count = marking.size / sizeof *markers, count = others.size / sizeof *paths, outermost = 0;
    if (markers)
        qsort(markers, marker_count, sizeof *markers, by_depth);
    for (size_t i = 0; i < marker_count; i++) {
        int length = (int)directory_length(markers[i]);
        if (is_within(markers[i], markers, outermost))
            continue;
        put_format(datasets, "%.*s%c", length ? length - 1 : 1, length ? markers[i] : ".", 0);
        markers[outermost++] = markers[i];
    }
    likelihood best = outermost ? SURELY_DATA : PERHAPS_DATA;
    for (size_t i = 0; i < count; i++)
        best = MAX(best, likelihood_of(paths[i]));
    if (paths)
        qsort(paths, count, sizeof *paths, by_name);
    for (size_t i = 0; i < count; i++)
        if (likelihood_of(paths[i]) == best && !is_within(paths[i], markers, outermost))
            put_bytes(datasets, paths[i], strlen(paths[i]) + 1);
    return buffer_status(t, datasets);
}
