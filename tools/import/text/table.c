#include "import/text/table.h"

#include <stdio.h>
#include <strings.h>

#include "import/text/numbers.h"
#include "vector/layer.h"

enum { MOST_LINES_BEFORE_HEADER = 1000, LONGEST_NAME = 64 };

static void start_field(table_row *row) {
    put_bytes(&row->starts, &row->text.size, sizeof row->text.size);
    row->count++;
}

/* Adds a line to the row. `is_quoted` says that it starts within a field's quotes; returns whether it ends so. */
static bool split_line(const char *at, char separator, bool is_quoted, table_row *row) {
    for (;; at++) {
        if (!is_quoted) {
            start_field(row);
            at += strspn(at, separator == '\t' ? " " : " \t");
            at += is_quoted = *at == '"';
        }
        while (is_quoted) {
            size_t length = strcspn(at, "\"");
            put_bytes(&row->text, at, length);
            if (!*(at += length)) {
                put_char(&row->text, '\n');
                return true;
            }
            if ((is_quoted = *++at == '"'))
                put_char(&row->text, *at++);
        }
        size_t length = strcspn(at, (char[]){separator, 0}), kept = length;
        while (kept && (at[kept - 1] == ' ' || at[kept - 1] == '\t'))
            kept--;
        put_bytes(&row->text, at, kept);
        put_char(&row->text, 0);
        if (!*(at += length) || row->count > 4 * MOST_FIELDS)
            return false;
    }
}

static void row_clear(table_row *row, int64_t line) {
    buffer_truncate(&row->text, 0);
    buffer_truncate(&row->starts, 0);
    row->count = 0, row->line = line;
}

static k2r_status row_status(task *t, const table_row *row) {
    return row->text.failed || row->starts.failed ? FAIL_MEMORY(t) : K2R_OK;
}

/* From the line in hand, after `skipped` bytes. */
static k2r_status read_row(task *t, table *tb, size_t skipped, table_row *row) {
    row_clear(row, tb->lines.number);
    for (bool is_quoted = false, has_line;
         (is_quoted = split_line(buffer_text(&tb->lines.line) + skipped, tb->separator, is_quoted, row)); skipped = 0) {
        TRY(lines_next(t, &tb->lines, &has_line));
        if (!has_line || row->text.size > LONGEST_LINE)
            return FAIL(t, K2R_INVALID, "line %lld has a quote that is never closed", (long long)row->line);
    }
    return row_status(t, row);
}

typedef enum { NAMED_WKT, NAMED_LONGITUDE, NAMED_LATITUDE, NAMED_X, NAMED_Y } column_name;

/* 2 for the very name; 1 if it is the first or last word, as in "Longitude (deg)", "x [m]" and "start_lat". */
static int likeness(const char *name, column_name wanted) {
    static const char *const words[] = {
        " wkt geom geometry the_geom wkt_geom shape_wkt ", " lon long lng longitude decimallongitude longitud ",
        " lat latitude decimallatitude latitud ", " x easting point_x xcoord x_coord coord_x utm_x ",
        " y northing point_y ycoord y_coord coord_y utm_y "};
    char word[LONGEST_NAME + 2];
    if (strlen(name) >= LONGEST_NAME)
        return 0;
    snprintf(word, sizeof word, " %s ", name);
    if (!strchr(name, ' ') && strcasestr(words[wanted], word))
        return 2;
    size_t first = strcspn(name, " _([.");
    bool is_angle = wanted == NAMED_LONGITUDE || wanted == NAMED_LATITUDE,
         has_unit = strchr("([", name[first + strspn(name + first, " ")]);
    snprintf(word, sizeof word, " %.*s ", (int)first, name);
    if ((is_angle || has_unit) && strcasestr(words[wanted], word))
        return 1;
    const char *last = name + strlen(name);
    while (last > name && !strchr(" _.", last[-1]))
        last--;
    snprintf(word, sizeof word, " %s ", last);
    return is_angle && strcasestr(words[wanted], word);
}

/* The first of the likest, or -1; and in `*rival` the next that is as like. */
static int find_column(const table_row *header, column_name wanted, int *rival) {
    int found = -1, best = 0;
    *rival = -1;
    for (int i = 0; i < header->count; i++) {
        int like = likeness(row_field(header, i), wanted);
        if (like > best)
            found = i, best = like, *rival = -1;
        else if (like && like == best && *rival < 0)
            *rival = i;
    }
    return found;
}

static bool is_number(const char *text) {
    written_number n;
    return read_written_number(text, DECIMAL_POINT, &n) || read_written_number(text, DECIMAL_COMMA, &n);
}

static bool find_roles(table *tb) {
    int *columns = tb->columns, unused;
    columns[COLUMN_X] = columns[COLUMN_Y] = -1;
    if ((columns[COLUMN_WKT] = find_column(&tb->header, NAMED_WKT, &tb->rival)) >= 0)
        return true;
    for (column_name x = NAMED_LONGITUDE; x <= NAMED_X; x += 2) {
        columns[COLUMN_X] = find_column(&tb->header, x, &tb->rival);
        columns[COLUMN_Y] = find_column(&tb->header, x + 1, &unused);
        tb->has_degrees = x == NAMED_LONGITUDE;
        /* "Latitude,47.5,Longitude,8.5" is a note above the table. */
        if (columns[COLUMN_X] >= 0 && columns[COLUMN_Y] >= 0 && columns[COLUMN_X] != columns[COLUMN_Y] &&
            !(is_number(row_field(&tb->header, columns[COLUMN_X] + 1)) &&
              is_number(row_field(&tb->header, columns[COLUMN_Y] + 1))))
            return true;
    }
    return false;
}

k2r_status table_open(task *t, const char *path, const char *charset, table *out) {
    TRY(lines_open(t, path, charset, &out->lines));
    for (bool has_line = true; has_line && out->lines.number <= MOST_LINES_BEFORE_HEADER;) {
        TRY(lines_next(t, &out->lines, &has_line));
        const char *line = buffer_text(&out->lines.line);
        size_t skipped = *line == '#' && !strchr(",;\t|", line[1]) ? strspn(line, "# ") : 0; /* as NumPy writes it */
        for (const char *separator = ",;\t|"; *separator; separator++) {
            row_clear(&out->header, 0);
            split_line(line + skipped, out->separator = *separator, false, &out->header);
            TRY(row_status(t, &out->header));
            if (find_roles(out))
                return read_row(t, out, skipped, &out->header);
        }
    }
    return FAIL(t, K2R_INVALID, "it has no header with a column called WKT or geometry, nor lon and lat, nor x and y");
}

static bool is_blank(const table_row *row) {
    return row->text.size == (size_t)row->count;
}

k2r_status table_next(task *t, table *tb, bool *has_row) {
    for (;;) {
        TRY(lines_next(t, &tb->lines, has_row));
        const char *line = buffer_text(&tb->lines.line);
        if (!*has_row)
            return K2R_OK;
        if ((is_remark_line(line) && !strchr(line, tb->separator)) || same_text(line, "\x1a"))
            continue;
        TRY(read_row(t, tb, 0, &tb->row));
        const buffer *ours = &tb->row.text, *header = &tb->header.text;
        if (!is_blank(&tb->row) && !same_blob((blob){ours->data, ours->size}, (blob){header->data, header->size}))
            break;
    }
    for (int i = tb->header.count; i < tb->row.count; i++)
        if (*row_field(&tb->row, i))
            return FAIL(t, K2R_INVALID,
                        "line %lld has %d fields but the header has %d, so its columns cannot be told apart; a field "
                        "with a '%c' in it needs quotes",
                        (long long)tb->row.line, tb->row.count, tb->header.count, tb->separator);
    return K2R_OK;
}

void table_close(table *tb) {
    lines_close(&tb->lines);
    buffer *all[] = {&tb->header.text, &tb->header.starts, &tb->row.text, &tb->row.starts};
    for (size_t i = 0; i < COUNT_OF(all); i++)
        buffer_free(all[i]);
}
