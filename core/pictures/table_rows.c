#include "pictures/table_rows.h"

typedef struct {
    const char *const *names;
    row_taker take_row;
    void *context;
    int places[WANTED_COLUMNS];
    int64_t row; /* -1 in the header */
    buffer line;
} row_reader;

static void read_line(row_reader *r) {
    double numbers[WANTED_COLUMNS] = {NAN, NAN, NAN};
    char *rest = (char *)r->line.data, *field;
    for (int place = 0; (field = strsep(&rest, ",")); place++)
        for (int i = 0; i < WANTED_COLUMNS; i++) {
            long double number;
            if (r->row < 0 && same_text(field, r->names[i]))
                r->places[i] = place;
            else if (r->row >= 0 && r->places[i] == place && parse_number(field, &number))
                numbers[i] = (double)number;
        }
    if (r->row >= 0)
        r->take_row(r->context, r->row, numbers);
    r->row++;
    buffer_truncate(&r->line, 0);
}

static k2r_status read_bytes(task *t, void *context, const uint8_t *bytes, size_t size) {
    row_reader *r = context;
    for (const uint8_t *end = bytes + size, *stop; bytes < end; bytes = stop ? stop + 1 : end) {
        stop = memchr(bytes, '\n', end - bytes);
        put_bytes(&r->line, bytes, (stop ? stop : end) - bytes);
        TRY(buffer_status(t, &r->line));
        if (stop)
            read_line(r);
    }
    return K2R_OK;
}

k2r_status table_each_row(task *t, content *table, const char *const names[WANTED_COLUMNS], row_taker take_row,
                          void *context) {
    row_reader r = {names, take_row, context, {-1, -1, -1}, .row = -1};
    k2r_status status = content_stream(t, table, read_bytes, &r);
    buffer_free(&r.line);
    return status;
}
