/* GDAL parses CSV. This finds the header and the geometry's columns for it, and first makes plain UTF-8 of the file. */
#include <stdio.h>

#include "import/gdal/module.h"

enum { MOST_LINES_BEFORE_HEADER = 20, LONGEST_NAME = 64 };

bool is_csv_name(const char *path) {
    return has_extension(path, ".csv") || has_extension(path, ".tsv");
}

typedef enum { WKT, LONGITUDE, LATITUDE, X, Y, ROLE_COUNT } column_role;

typedef struct {
    char separator;
    int columns[ROLE_COUNT]; /* from 1, or 0 */
    char names[ROLE_COUNT][LONGEST_NAME];
} csv_header;

/* By its first word, so that "Longitude (deg)" and "lat_dd" count. */
static bool has_role(const char *name, column_role role) {
    static const char *const words[ROLE_COUNT] = {
        " wkt geom geometry the_geom wkt_geom shape_wkt ", " lon long lng longitude decimallongitude ",
        " lat latitude decimallatitude ", " x easting point_x ", " y northing point_y "};
    char word[LONGEST_NAME + 2];
    snprintf(word, sizeof word, " %s ", name);
    if (strcasestr(words[role], word))
        return true;
    snprintf(word, sizeof word, " %.*s ", (int)strcspn(name, " _([."), name);
    return (role == LONGITUDE || role == LATITUDE) && strcasestr(words[role], word);
}

static bool read_header(const char *line, csv_header *h) {
    for (const char *separator = ",;\t|"; *separator; separator++) {
        *h = (csv_header){.separator = *separator};
        char **names =
            CSLTokenizeString2(line, (char[]){*separator, 0},
                               CSLT_HONOURSTRINGS | CSLT_ALLOWEMPTYTOKENS | CSLT_STRIPLEADSPACES | CSLT_STRIPENDSPACES);
        for (int i = 0; names && names[i]; i++)
            for (column_role role = 0; role < ROLE_COUNT && strlen(names[i]) < LONGEST_NAME; role++)
                if (!h->columns[role] && has_role(names[i], role)) {
                    h->columns[role] = i + 1;
                    snprintf(h->names[role], LONGEST_NAME, "%s", names[i]);
                }
        CSLDestroy(names);
        if (h->columns[WKT] || (h->columns[LONGITUDE] && h->columns[LATITUDE]) || (h->columns[X] && h->columns[Y]))
            return true;
    }
    return false;
}

static bool is_coordinate(const csv_header *h, int column) {
    for (column_role role = LONGITUDE; role < ROLE_COUNT; role++)
        if (h->columns[role] == column)
            return true;
    return false;
}

/* Without its quotes or the blanks round it. Returns where it ends, or NULL if its quote is never closed. */
static const char *read_field(const char *at, char separator, buffer *out) {
    at += strspn(at, separator == '\t' ? " " : " \t");
    if (*at == '"') {
        for (at++; *at != '"' || at[1] == '"'; at += 1 + (*at == '"')) {
            if (!*at)
                return NULL;
            put_char(out, *at);
        }
        at++;
    }
    size_t length = strcspn(at, (char[]){separator, '\n', 0}), kept = length;
    while (kept && (at[kept - 1] == ' ' || at[kept - 1] == '\t'))
        kept--;
    put_bytes(out, at, kept);
    return at + length;
}

/* GDAL keeps a quoted field as text, which a code such as 01001 must stay. */
static void put_field(buffer *out, const char *text, bool is_header) {
    bool is_code = text[0] == '0' && text[1] && !text[strspn(text, "0123456789")];
    if (!is_header && !is_code && !strpbrk(text, ",\"\n")) {
        put_text(out, text);
        return;
    }
    put_char(out, '"');
    for (; *text; text++) {
        if (*text == '"')
            put_char(out, '"');
        put_char(out, *text);
    }
    put_char(out, '"');
}

/* Copies one record, unless it is blank, with commas between its fields. Returns where the next one starts, or NULL as
 * read_field does. */
static const char *copy_record(const char *at, const csv_header *h, buffer *out) {
    SCOPED_BUFFER buffer content = {0};
    size_t start = out->size;
    bool is_header = !start, has_text = false;
    int column = 1;
    do {
        buffer_truncate(&content, 0);
        if (!(at = read_field(at, h->separator, &content)))
            return NULL;
        const char *text = buffer_text(&content);
        /* GDAL would take a lone dash or point for 0, and so put the feature on the equator. */
        if (!is_header && is_coordinate(h, column) && !text[strspn(text, "-+.eE ")])
            text = "";
        has_text |= *text != 0;
        put_field(out, text, is_header);
        bool is_lone_name = is_header && column == 1; /* GDAL takes a single column only with a comma after it */
        put_text(out, *at == h->separator ? "," : is_lone_name ? ",\n" : "\n");
        column++;
    } while (*at && *at++ == h->separator);
    if (!has_text)
        buffer_truncate(out, start);
    out->failed |= content.failed;
    return at;
}

static long long line_number(const char *text, const char *at) {
    long long number = 1;
    for (; text < at; text++)
        number += *text == '\n';
    return number;
}

static k2r_status normalise(task *t, const char *path, csv_header *h, buffer *out) {
    SCOPED_BUFFER buffer text = {0};
    TRY(read_text_input(t, path, &text));
    const char *at = buffer_text(&text);
    for (int skipped = 0;; skipped++) {
        size_t length = strcspn(at, "\n");
        SCOPED_MEMORY char *line = strndup(at, length);
        if (!line)
            return FAIL_MEMORY(t);
        if (read_header(line, h))
            break;
        if (!at[length] || skipped == MOST_LINES_BEFORE_HEADER)
            return FAIL(t, K2R_INVALID,
                        "it has no header with a column called WKT or geometry, nor lon and lat, nor x and y");
        at += length + 1;
    }
    for (const char *next; *at; at = next)
        if (!(next = copy_record(at, h, out)))
            return FAIL(t, K2R_INVALID, "line %lld has a quote that is never closed",
                        line_number(buffer_text(&text), at));
    return buffer_status(t, out);
}

k2r_status open_csv(task *t, const read_request *request, GDALDatasetH *out, bool *has_degrees) {
    SCOPED_BUFFER buffer text = {0};
    csv_header h;
    TRY(normalise(t, request->path, &h, &text));
    *has_degrees = !h.columns[WKT] && h.columns[LONGITUDE] && h.columns[LATITUDE];
    char x[2 * LONGEST_NAME], y[2 * LONGEST_NAME];
    snprintf(x, sizeof x, h.columns[WKT] ? "GEOM_POSSIBLE_NAMES=%s" : "X_POSSIBLE_NAMES=%s",
             h.names[h.columns[WKT] ? WKT
                     : *has_degrees ? LONGITUDE
                                    : X]);
    snprintf(y, sizeof y, "Y_POSSIBLE_NAMES=%s", h.names[*has_degrees ? LATITUDE : Y]);
    const char *const options[] = {"HEADERS=YES",
                                   "AUTODETECT_TYPE=YES",
                                   "AUTODETECT_SIZE_LIMIT=0",
                                   "QUOTED_FIELDS_AS_STRING=YES",
                                   "MAX_LINE_SIZE=-1",
                                   "EMPTY_STRING_AS_NULL=YES",
                                   h.columns[WKT] ? "KEEP_GEOM_COLUMNS=NO" : y,
                                   x,
                                   NULL};
    return open_text_copy(t, request->path, &text, GDAL_OF_VECTOR, options, out);
}
