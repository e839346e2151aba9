/* GDAL takes any word in an ESRI ASCII grid for 0, and wraps or rounds what its chosen type cannot hold. So the grid is
 * checked first, and one that was saved in an unusual form is copied, in memory, in the plain one. */
#include <stdio.h>

#include "import/gdal/module.h"
#include "import/text/lines.h"
#include "import/text/numbers.h"

#define MOST_COPIED_BYTES (INT64_C(2) << 30)
#define COPIES "/vsimem/k2r"

enum { MOST_LINES_BEFORE_HEADER = 20 };

static const char BLANKS[] = " \t;\"\x1a\f";

typedef struct {
    line_reader lines;
    buffer *copy; /* or NULL */
    buffer nodata;
    int64_t columns, rows, values, data_lines, first_line_values;
    bool has_header, is_unusual, is_ragged, has_mark[DECIMAL_MARKS];
    bool is_float, has_nan, is_past_int32, is_past_float32;
} grid_scan;

static void grid_scan_free(grid_scan *g) {
    lines_close(&g->lines);
    buffer_free(&g->nodata);
}

static char *next_word(char **rest) {
    char *word = *rest + strspn(*rest, BLANKS), *end = word + strcspn(word, BLANKS);
    *rest = end + (*end != 0);
    *end = 0;
    return *word ? word : NULL;
}

static bool is_keyword(const char *word) {
    char spaced[20];
    return snprintf(spaced, sizeof spaced, " %s ", word) < (int)sizeof spaced &&
           strcasestr(" ncols nrows xllcorner yllcorner xllcenter yllcenter cellsize dx dy nodata_value nodata ",
                      spaced);
}

/* Nearly all words are a few digits and perhaps a point, which any type holds. */
static bool is_short_number(grid_scan *g, const char *word) {
    const char *at = word + (*word == '-'), *digits = at;
    while (is_digit(*at))
        at++;
    bool has_point = *at == '.', fits = at > digits && at - digits <= 7;
    for (at += has_point; is_digit(*at);)
        at++;
    if (*at || !fits)
        return false;
    g->is_float |= has_point, g->has_mark[DECIMAL_POINT] |= has_point;
    return true;
}

static k2r_status read_word(task *t, grid_scan *g, const char *word, bool is_cell, long double *value) {
    written_number n = {0};
    decimal_mark mark = strchr(word, ',') ? DECIMAL_COMMA : DECIMAL_POINT;
    bool is_plain = parse_number(word, value);
    if (is_plain && !isfinite((double)*value)) {
        g->has_nan = true;
    } else if (!read_written_number(word, mark, &n) || n.is_dressed) {
        return FAIL(t, K2R_INVALID, "line %lld: '%.40s' is not a plain number", (long long)g->lines.number, word);
    } else if (is_cell) {
        double size = fabs((double)n.value);
        g->has_mark[mark] |= n.has_mark;
        g->is_float |= !n.is_whole;
        g->is_past_int32 |= n.value < INT32_MIN || n.value > INT32_MAX;
        bool is_nodata = same_text(word, buffer_text(&g->nodata));
        g->is_past_float32 |= !is_nodata && (size > 1.0001 * FLT_MAX || (size > 0 && size < FLT_TRUE_MIN) ||
                                             (size < 1e18 && !strpbrk(word, "eE") && fabs((float)size - size) > 0.5));
        if (n.is_whole && size < 1e19 && (long double)(double)n.value != n.value && !is_nodata)
            return FAIL(t, K2R_INVALID, "line %lld: %s has too many digits to be kept exactly",
                        (long long)g->lines.number, word);
    }
    *value = is_plain ? *value : n.value;
    if (g->copy)
        put_format(g->copy, "%s%s ", is_plain ? word : format_double((double)n.value).text,
                   !is_plain && !n.is_whole && n.value == floorl(n.value) && fabsl(n.value) < 1e15 ? ".0" : "");
    return K2R_OK;
}

static k2r_status read_header_line(task *t, grid_scan *g, const char *key, char *rest) {
    const char *word = next_word(&rest);
    bool is_nodata = STARTS_WITH_CI(key, "nodata");
    long double value = 0;
    if (!word || next_word(&rest))
        return FAIL(t, K2R_INVALID, "line %lld: %s needs one number", (long long)g->lines.number, key);
    g->is_unusual |= EQUAL(key, "nodata") || (!g->has_header && g->lines.number > 1);
    g->has_header = true;
    if (g->copy)
        put_format(g->copy, "%s ", is_nodata ? "NODATA_value" : key);
    if (is_nodata)
        put_text(&g->nodata, word);
    if (!is_nodata || !EQUAL(word, "null"))
        TRY(read_word(t, g, word, false, &value));
    else if (g->copy)
        put_text(g->copy, word);
    g->is_float |= is_nodata && (strpbrk(word, ".,eEnN") || value < INT32_MIN || value > INT32_MAX);
    bool is_width = EQUAL(key, "ncols");
    if (!is_width && !EQUAL(key, "nrows"))
        return K2R_OK;
    if (!(value >= 1 && value <= MOST_SIDE) || value != floorl(value))
        return FAIL(t, K2R_INVALID, "line %lld: %s must be a whole number from 1 to %d", (long long)g->lines.number,
                    key, MOST_SIDE);
    *(is_width ? &g->columns : &g->rows) = (int64_t)value;
    return K2R_OK;
}

static k2r_status read_cells(task *t, grid_scan *g, char *word, char *rest) {
    int64_t before = g->values;
    g->is_unusual |= !before && is_letter(*word); /* GDAL takes a line that starts with nan for part of the header */
    if (g->copy)
        put_char(g->copy, ' ');
    for (long double value; word; word = next_word(&rest), g->values++) {
        if (!is_short_number(g, word) && !(EQUAL(word, "null") && EQUAL(buffer_text(&g->nodata), "null")))
            TRY(read_word(t, g, word, true, &value));
        else if (g->copy)
            put_format(g->copy, "%s ", word);
    }
    if (!g->data_lines++)
        g->first_line_values = g->values;
    g->is_ragged |= g->values - before != g->first_line_values;
    return K2R_OK;
}

static k2r_status check_counts(task *t, const grid_scan *g) {
    if (!g->columns || !g->rows)
        return FAIL(t, K2R_INVALID, "its header lacks %s", g->columns ? "nrows" : "ncols");
    if (g->values != g->columns * g->rows)
        return FAIL(t, K2R_DAMAGED, "it %s %lld values, but its header says %lld rows of %lld",
                    g->values < g->columns * g->rows ? "is damaged or cut short: it has" : "has", (long long)g->values,
                    (long long)g->rows, (long long)g->columns);
    if (!g->is_ragged && g->first_line_values == g->rows && g->rows != g->columns && MIN(g->rows, g->columns) > 1)
        return FAIL(t, K2R_INVALID, "it has %lld lines of %lld values, so its ncols and nrows are swapped",
                    (long long)g->columns, (long long)g->rows);
    if (g->has_mark[DECIMAL_POINT] && g->has_mark[DECIMAL_COMMA])
        return FAIL(t, K2R_INVALID,
                    "some of its values have a point and some a comma, which may set thousands apart; write them all "
                    "in one way");
    return K2R_OK;
}

/* Leaves `has_header` false for text of another kind. */
static k2r_status scan(task *t, const read_request *request, grid_scan *g) {
    TRY(lines_open(t, request->path, request->charset, &g->lines));
    for (bool has_line; g->has_header || g->lines.number <= MOST_LINES_BEFORE_HEADER;) {
        TRY(lines_next(t, &g->lines, &has_line));
        if (!has_line)
            break;
        char *rest = (char *)g->lines.line.data;
        bool is_dressed = rest && (strpbrk(rest, ";\"\f") ||
                                   (!g->values && strchr(" \t", *rest) && is_letter(rest[strspn(rest, " \t")])));
        char *word = rest ? next_word(&rest) : NULL;
        g->is_unusual |= is_dressed || (word ? is_remark_line(word) : !g->values);
        if (!word || is_remark_line(word))
            continue;
        if (!g->values && is_keyword(word))
            TRY(read_header_line(t, g, word, rest));
        else if (g->has_header)
            TRY(read_cells(t, g, word, rest));
        if (g->copy && g->has_header)
            put_char(g->copy, '\n');
        if (g->copy && g->copy->size > MOST_COPIED_BYTES)
            return FAIL(t, K2R_TOO_BIG, "it is past the limit of 2 GiB for a grid that is not plain ASCII");
    }
    return g->has_header ? check_counts(t, g) : K2R_OK;
}

k2r_status lay_out_ascii_grid(task *t, const read_request *request, band_layout *out) {
    SCOPED(grid_scan_free) grid_scan g = {NO_LINES};
    TRY(scan(t, request, &g));
    out->is_text_copy = g.has_header && (g.is_unusual || !g.lines.is_plain);
    if (g.has_header && (g.is_float || g.has_nan ? g.is_past_float32 : g.is_past_int32))
        out->open_option = "DATATYPE=Float64";
    else if (g.has_header && g.has_nan)
        out->open_option = "DATATYPE=Float32";
    return K2R_OK;
}

k2r_status open_ascii_copy(task *t, const read_request *request, const char *option, GDALDatasetH *out) {
    static const char copy[] = COPIES "/copy.asc";
    SCOPED_BUFFER buffer text = {0};
    SCOPED(grid_scan_free) grid_scan g = {NO_LINES, &text};
    TRY(scan(t, request, &g));
    TRY(buffer_status(t, &text));
    VSIFCloseL(VSIFileFromMemBuffer(copy, take(&text.data), text.size, true));
    CPLPushErrorHandler(CPLQuietErrorHandler); /* most sidecars are absent */
    if (CPLCopyFile(COPIES "/copy.prj", CPLResetExtension(request->path, "prj")) != 0)
        CPLCopyFile(COPIES "/copy.prj", CPLResetExtension(request->path, "PRJ"));
    CPLCopyFile(COPIES "/copy.asc.aux.xml", CPLSPrintf("%s.aux.xml", request->path));
    CPLPopErrorHandler();
    CPLErrorReset();
    *out = GDALOpenEx(copy, GDAL_OF_RASTER, (const char *[]){"AAIGrid", NULL}, (const char *[]){option, NULL}, NULL);
    k2r_status status = *out ? K2R_OK : FAIL_IN_GDAL(t, "GDAL cannot read its header");
    VSIRmdirRecursive(COPIES); /* the dataset keeps the copy open */
    return status;
}
