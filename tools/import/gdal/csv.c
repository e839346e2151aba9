/* A table of features. A first pass finds its columns' types, and a second makes the features. */
#include <stdio.h>

#include "geo/crs.h"
#include "import/gdal/csv_column.h"
#include "import/gdal/features.h"
#include "import/text/table.h"

enum { MOST_ROWS_SHOWN = 5 };

bool is_table(const read_request *request) {
    const char *path = request->path;
    if (has_extension(path, ".csv") || has_extension(path, ".tsv") || has_extension(path, ".psv"))
        return true;
    SCOPED_TASK task t = task_begin(1);
    SCOPED_TABLE table tb = NO_TABLE;
    if (!has_extension(path, ".txt") || table_open(&t, path, request->charset, &tb) != K2R_OK)
        return false;
    CPLPushErrorHandler(CPLQuietErrorHandler);
    SCOPED_DATASET GDALDatasetH grid = GDALOpenEx(path, GDAL_OF_RASTER, NULL, NULL, NULL); /* a row for each cell */
    CPLPopErrorHandler();
    return !grid;
}

typedef struct {
    feature_sink *sink;
    const read_request *request;
    table table;
    csv_column *columns;
    int64_t rows, units_line, totals_line; /* the lines are 0 if there are none */
    int64_t unplaced, misread, srid;
    bool has_angles;
    buffer first_fault;
} table_import;

static void table_import_free(table_import *job) {
    table_close(&job->table);
    free(job->columns);
    buffer_free(&job->first_fault);
}

static bool is_among(const char *text, const char *words) {
    char word[32];
    return snprintf(word, sizeof word, "|%s|", text) < (int)sizeof word && strcasestr(words, word);
}

static bool says_missing(const char *text) {
    return !text[strspn(text, "-+.? ")] || is_among(text, "|na|n/a|#n/a|nan|null|none|unknown|missing|nd|");
}

static const char *field_in(const table *tb, column_role role) {
    return row_field(&tb->row, tb->columns[role]);
}

static bool is_coordinate(const table *tb, int column) {
    return column == tb->columns[COLUMN_X] || column == tb->columns[COLUMN_Y];
}

static bool is_unit(const char *text) {
    return strchr("[(", *text) || is_among(text, "|-|%|m|km|cm|mm|ft|m2|km2|ha|kg|s|K|°|°C|deg|degree|degrees|dd|UTC|");
}

/* It has only units, or else words where the coordinates belong that do not say that they are missing. */
static bool is_row_of_units(const table *tb) {
    bool has_only_units = true, has_words_for_coordinates = false;
    for (int i = 0; i < tb->row.count; i++) {
        const char *text = row_field(&tb->row, i);
        if (is_coordinate(tb, i) ? strpbrk(text, "0123456789") != NULL
                                 : read_written_number(text, DECIMAL_POINT, &(written_number){0}))
            return false;
        has_only_units &= is_unit(text);
        has_words_for_coordinates |= is_coordinate(tb, i) && !says_missing(text);
    }
    return has_only_units || has_words_for_coordinates;
}

/* Where both marks read it, as they do 11.500, degrees are the smaller number. */
static bool read_plain_coordinate(const char *text, decimal_mark usual, bool is_degrees, double *value) {
    written_number n, other;
    bool fits = read_written_number(text, usual, &n);
    if ((!fits || (is_degrees && n.is_dressed)) && read_written_number(text, !usual, &other) &&
        (!fits || fabsl(other.value) < fabsl(n.value)))
        n = other, fits = true;
    *value = fits ? (double)n.value : NAN;
    return fits;
}

/* A place can be called Total too, so the row must also lack a place or hold the sums. */
static bool is_row_of_totals(const table *tb, const double sums[2], int64_t rows_above) {
    bool is_labelled = false;
    for (int i = 0; i < tb->row.count; i++)
        is_labelled |=
            is_among(row_field(&tb->row, i), "|total|totals|total:|grand total|sum|summe|gesamt|totale|average|mean|");
    if (!is_labelled || !rows_above)
        return false;
    if (tb->columns[COLUMN_WKT] >= 0)
        return !strpbrk(field_in(tb, COLUMN_WKT), "0123456789");
    for (column_role role = COLUMN_X; role <= COLUMN_Y; role++) {
        double value, sum = sums[role - COLUMN_X], mean = sum / (double)rows_above;
        if (read_plain_coordinate(field_in(tb, role), DECIMAL_POINT, false, &value) &&
            fabs(value - sum) > 0.01 + 1e-6 * fabs(sum) && fabs(value - mean) > 1e-6 * fabs(mean))
            return false;
    }
    return true;
}

static k2r_status survey(task *t, table_import *job) {
    table *tb = &job->table;
    if (tb->header.count > MOST_FIELDS + 2)
        return FAIL(t, K2R_TOO_BIG, "it has more than the limit of %d columns", MOST_FIELDS);
    if (!(job->columns = calloc(tb->header.count, sizeof *job->columns)))
        return FAIL_MEMORY(t);
    double sums[2] = {0}, value;
    for (bool has_row;;) {
        TRY(table_next(t, tb, &has_row));
        if (!has_row)
            return K2R_OK;
        if (!job->rows && !job->units_line && is_row_of_units(tb)) {
            job->units_line = tb->row.line;
            continue;
        }
        if (!job->totals_line && is_row_of_totals(tb, sums, job->rows)) {
            job->totals_line = tb->row.line;
            continue;
        }
        job->rows++;
        for (int i = 0; i < tb->header.count; i++)
            column_observe(&job->columns[i], row_field(&tb->row, i));
        for (column_role role = COLUMN_X; tb->columns[COLUMN_WKT] < 0 && role <= COLUMN_Y; role++)
            if (read_plain_coordinate(field_in(tb, role), DECIMAL_POINT, tb->has_degrees, &value))
                sums[role - COLUMN_X] += value;
    }
}

static bool is_kept(const table_import *job, int column) {
    return column != job->table.columns[COLUMN_WKT] &&
           (*row_field(&job->table.header, column) || job->columns[column].values);
}

/* The coordinates say most. False if nothing does. */
static bool find_usual_mark(const table_import *job, decimal_mark *mark) {
    const table *tb = &job->table;
    csv_column coordinates = {0}, numbers = {0};
    for (int i = 0; i < tb->header.count; i++)
        for (decimal_mark m = 0; m < DECIMAL_MARKS; m++) {
            coordinates.marked[m] += is_coordinate(tb, i) ? job->columns[i].marked[m] : 0;
            numbers.marked[m] += job->columns[i].by[m].fails || tb->separator == ',' ? 0 : job->columns[i].marked[m];
        }
    *mark = column_mark(&coordinates, column_mark(&numbers, DECIMAL_POINT));
    return tb->separator == ',' || coordinates.marked[*mark] || numbers.marked[*mark];
}

/* GDAL's .csvt is one line of types, as "Integer","Real(10.2)","String". */
static char **read_stated_types(const char *path) {
    SCOPED_TASK task t = task_begin(1);
    SCOPED_LINES line_reader lines = NO_LINES;
    bool has_line;
    if (lines_open(&t, CPLResetExtension(path, "csvt"), NULL, &lines) || lines_next(&t, &lines, &has_line))
        return NULL;
    return CSLTokenizeString2(buffer_text(&lines.line), ",;\t",
                              CSLT_HONOURSTRINGS | CSLT_ALLOWEMPTYTOKENS | CSLT_STRIPLEADSPACES);
}

static void settle_column(table_import *job, int index, decimal_mark usual, bool is_sure, const char *stated_type) {
    const table *tb = &job->table;
    csv_column *c = &job->columns[index];
    bool is_placing = is_coordinate(tb, index);
    if (!is_sure && strchr(c->two_way.text, ','))
        usual = DECIMAL_COMMA;
    /* Between commas, "1,2" is a list unless the coordinates are written so. */
    decimal_mark mark = tb->separator == ',' && usual == DECIMAL_POINT && !is_placing ? usual : column_mark(c, usual);
    column_settle(c, mark,
                  STARTS_WITH_CI(stated_type, "String")    ? AS_TEXT
                  : STARTS_WITH_CI(stated_type, "Integer") ? AS_INTEGER
                  : STARTS_WITH_CI(stated_type, "Real")    ? AS_REAL
                                                           : AS_FOUND);
    c->form = is_placing ? AS_REAL : c->form;
    bool is_guessed = !is_sure && !c->marked[mark] && *c->two_way.text;
    const char *example = is_guessed ? c->two_way.text : c->by[mark].dressed.text;
    double value;
    if ((c->form == AS_INTEGER || c->form == AS_REAL) &&
        read_plain_coordinate(example, mark, is_placing && tb->has_degrees, &value) &&
        !(is_placing && tb->has_degrees && !strpbrk(example + 1, ")-")))
        job->request->warn("%s: in the column '%s', '%s' is read as %s%s", job->request->name,
                           row_field(&tb->header, index), example, format_double(value).text,
                           is_placing ? "" : "; a .csvt file can keep a column as text");
}

static void list_fields(table_import *job) {
    const table *tb = &job->table;
    SCOPED_WORDS char **types = read_stated_types(job->request->path);
    decimal_mark usual;
    bool is_sure = find_usual_mark(job, &usual);
    for (int i = 0; i < tb->header.count; i++) {
        if (!is_kept(job, i))
            continue;
        settle_column(job, i, usual, is_sure, CSLGetField(types, i));
        if (*row_field(&tb->header, i))
            put_text(&job->sink->field_names, row_field(&tb->header, i));
        else
            put_format(&job->sink->field_names, "field_%d", i + 1);
        put_char(&job->sink->field_names, 0);
        put_char(&job->sink->field_types, (char)column_type(&job->columns[i]));
    }
}

static void note_fault(table_import *job, column_role role, const char *reason) {
    const table *tb = &job->table;
    const char *text = field_in(tb, role);
    SCOPED_BUFFER buffer fault = {0};
    put_format(&fault, "line %lld has no geometry: its %s", (long long)tb->row.line,
               row_field(&tb->header, tb->columns[role]));
    if (*text)
        put_format(&fault, ", '%.80s', %s", text, reason);
    else
        put_text(&fault, " is empty");
    if (!says_missing(text) && !job->misread++)
        put_text(&job->first_fault, buffer_text(&fault));
    if (job->unplaced++ < MOST_ROWS_SHOWN)
        job->request->warn("%s: %s", job->request->name, buffer_text(&fault));
}

/* Returns what is wrong with it, or NULL. */
static const char *read_coordinate(table_import *job, column_role role, double *value) {
    const table *tb = &job->table;
    const char *text = field_in(tb, role);
    if (read_plain_coordinate(text, job->columns[tb->columns[role]].mark, tb->has_degrees, value))
        return NULL;
    if (!tb->has_degrees && !text[strspn(text, "0123456789+-.,: ")])
        return "is not a number";
    const char *fault = read_angle(text, role == COLUMN_X ? "EW" : "NS", value);
    job->has_angles |= !fault;
    return fault;
}

static k2r_status read_point(task *t, table_import *job, double xy[2], OGRGeometryH *out) {
    const table *tb = &job->table;
    const char *x_fault = read_coordinate(job, COLUMN_X, xy), *y_fault = read_coordinate(job, COLUMN_Y, xy + 1);
    bool is_off_globe = tb->has_degrees && !job->request->crs && (fabs(xy[0]) > 360 || fabs(xy[1]) > 90);
    if (x_fault || y_fault) {
        note_fault(job, x_fault ? COLUMN_X : COLUMN_Y, x_fault ? x_fault : y_fault);
    } else if (is_off_globe && xy[0] == xy[1]) {
        note_fault(job, COLUMN_X, "is taken for a mark that it is missing");
    } else if (is_off_globe) {
        return FAIL(t, K2R_INVALID,
                    "line %lld has '%.40s' and '%.40s', so its longitudes and latitudes are not degrees on the globe; "
                    "check that the columns are not swapped, or give --crs",
                    (long long)tb->row.line, field_in(tb, COLUMN_X), field_in(tb, COLUMN_Y));
    } else {
        OGR_G_SetPoint_2D(*out = OGR_G_CreateGeometry(wkbPoint), 0, xy[0], xy[1]);
    }
    return K2R_OK;
}

/* PostGIS puts the CRS's code after the type, and marks that in the type. */
static OGRGeometryH parse_hexadecimal(const char *text, int64_t *srid) {
    enum { TYPE_END = 5, HAS_SRID = 0x20 };
    int size;
    OGRGeometryH shape = NULL;
    GByte *bytes = CPLHexToBinary(text, &size), *flags = bytes + (size > TYPE_END && *bytes ? 4 : 1);
    if (size > TYPE_END + 4 && *flags & HAS_SRID) {
        uint32_t code;
        memcpy(&code, bytes + TYPE_END, sizeof code);
        *srid = *bytes ? code : __builtin_bswap32(code);
        *flags &= ~HAS_SRID;
        memmove(bytes + TYPE_END, bytes + TYPE_END + 4, (size -= 4) - TYPE_END);
    }
    OGR_G_CreateFromWkb(bytes, NULL, &shape, size);
    CPLFree(bytes);
    return shape;
}

static k2r_status read_shape(task *t, table_import *job, OGRGeometryH *out) {
    char *text = (char *)field_in(&job->table, COLUMN_WKT);
    int64_t srid = STARTS_WITH_CI(text, "SRID=") && strchr(text, ';') ? strtol(text + 5, NULL, 10) : 0;
    text = srid ? strchr(text, ';') + 1 : text;
    CPLPushErrorHandler(CPLQuietErrorHandler);
    if (*text == '{')
        *out = OGR_G_CreateGeometryFromJson(text);
    else if (*text == '0' && !text[strspn(text, "0123456789abcdefABCDEF")])
        *out = parse_hexadecimal(text, &srid);
    else
        OGR_G_CreateFromWkt(&text, NULL, out);
    CPLPopErrorHandler();
    if (!*out)
        note_fault(job, COLUMN_WKT,
                   strlen(field_in(&job->table, COLUMN_WKT)) == 32767 ? "was cut short by a spreadsheet"
                                                                      : "is not whole WKT, WKB or GeoJSON");
    if (srid && job->srid && srid != job->srid)
        return FAIL(t, K2R_INVALID, "line %lld has the SRID %lld, but an earlier one has %lld",
                    (long long)job->table.row.line, (long long)srid, (long long)job->srid);
    job->srid = srid ? srid : job->srid;
    return K2R_OK;
}

static k2r_status add_row(task *t, table_import *job) {
    const table *tb = &job->table;
    SCOPED_GEOMETRY OGRGeometryH shape = NULL;
    double xy[2] = {0};
    TRY(tb->columns[COLUMN_WKT] >= 0 ? read_shape(t, job, &shape) : read_point(t, job, xy, &shape));
    for (int i = 0; i < tb->header.count; i++) {
        double coordinate = xy[i == tb->columns[COLUMN_Y]];
        if (is_coordinate(tb, i))
            put_attribute(&job->sink->attributes, isnan(coordinate) ? NULL : format_double(coordinate).text);
        else if (is_kept(job, i))
            column_put_attribute(&job->columns[i], row_field(&tb->row, i), &job->sink->attributes);
    }
    return sink_add(t, job->sink, job->sink->count + 1, &shape);
}

static k2r_status add_rows(task *t, table_import *job, void (*progress)(double)) {
    table *tb = &job->table;
    int named = tb->header.count;
    while (!is_kept(job, named - 1) && named - 1 != tb->columns[COLUMN_WKT])
        named--;
    for (bool has_row, has_short_row = false;;) {
        TRY(table_next(t, tb, &has_row));
        if (!has_row)
            return K2R_OK;
        if (tb->row.line == job->units_line || tb->row.line == job->totals_line) {
            job->request->warn("%s: line %lld is taken for a row of %s, and left out", job->request->name,
                               (long long)tb->row.line, tb->row.line == job->units_line ? "units" : "totals");
            continue;
        }
        if (tb->row.count < named && !has_short_row)
            job->request->warn("%s: line %lld has only %d of the %d fields%s", job->request->name,
                               (long long)tb->row.line, tb->row.count, named,
                               tb->lines.is_unended ? ", so the file may be cut short"
                                                    : ", and the rest are left empty");
        has_short_row |= tb->row.count < named;
        TRY(add_row(t, job));
        progress((double)job->sink->count / (double)MAX(job->rows, job->sink->count));
    }
}

/* A projected .prj beside a table of degrees belongs to a shapefile of the same name. */
static void put_table_crs(const table_import *job, buffer *out) {
    bool is_degrees = job->table.columns[COLUMN_WKT] < 0 && (job->table.has_degrees || job->has_angles);
    const char *beside = CPLResetExtension(job->request->path, "prj");
    if (access(beside, R_OK) != 0)
        beside = CPLResetExtension(job->request->path, "PRJ");
    SCOPED_WORDS char **lines = access(beside, R_OK) == 0 ? CSLLoad2(beside, 1000, 1 << 20, NULL) : NULL;
    OGRSpatialReferenceH stated = OSRNewSpatialReference(NULL);
    if (job->srid > 0)
        put_format(out, "EPSG:%lld", (long long)job->srid);
    else if (lines &&
             (OSRImportFromESRI(stated, lines) == OGRERR_NONE ||
              (STARTS_WITH_CI(*lines, "EPSG:") && OSRSetFromUserInput(stated, *lines) == OGRERR_NONE)) &&
             (!is_degrees || OSRIsGeographic(stated)))
        put_crs_text(out, stated);
    OSRRelease(stated);
    if (!out->size && is_degrees)
        put_text(out, WGS84.text);
}

static void warn_of_choices(const table_import *job) {
    const table *tb = &job->table;
    const read_request *request = job->request;
    bool has_wkt = tb->columns[COLUMN_WKT] >= 0;
    if (tb->rival >= 0)
        request->warn("%s: its geometry is taken from '%s%s%s', not from '%s'", request->name,
                      row_field(&tb->header, tb->columns[has_wkt ? COLUMN_WKT : COLUMN_X]), has_wkt ? "" : "' and '",
                      has_wkt ? "" : row_field(&tb->header, tb->columns[COLUMN_Y]), row_field(&tb->header, tb->rival));
    if (tb->lines.first_stray)
        request->warn("%s: line %lld is the first with bytes that are not %s, which %s; --charset names its code page",
                      request->name, (long long)tb->lines.first_stray, tb->lines.decoder ? tb->lines.charset : "UTF-8",
                      tb->lines.decoder ? "are lost" : "were read as Windows-1252");
}

k2r_status import_table(task *t, feature_sink *sink, void (*progress)(double)) {
    const read_request *request = sink->request;
    SCOPED(table_import_free) table_import job = {sink, request, NO_TABLE};
    TRY(table_open(t, request->path, request->charset, &job.table));
    TRY(survey(t, &job));
    warn_of_choices(&job);
    list_fields(&job);
    int columns = job.table.header.count;
    table_close(&job.table);
    TRY(table_open(t, request->path, request->charset, &job.table));
    if (job.table.header.count != columns)
        return FAIL(t, K2R_SYSTEM, "it changed during the import");
    TRY(add_rows(t, &job, progress));
    if (job.misread && job.unplaced == sink->count)
        return FAIL(t, K2R_INVALID, "no row has a place that can be read; %s", buffer_text(&job.first_fault));
    SCOPED_BUFFER buffer crs = {0};
    if (!request->crs)
        put_table_crs(&job, &crs);
    TRY(buffer_status(t, &crs));
    return sink_finish(t, sink, buffer_text(&crs));
}
