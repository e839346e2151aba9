/* Answers that a page loads as scripts. */
#include "formats/json.h"
#include "pictures/pages.h"
#include "view/values.h"

static const char ANSWER[] = "document.currentScript.answer = ";

void write_text_script(const char *text, buffer *out) {
    put_text(out, ANSWER);
    put_json_text(out, text);
    put_char(out, '\n');
}

typedef struct {
    content content;
    area cell;
} cell_answer;

static k2r_status write_cell(task *t, content *c, int64_t chunk, buffer *out) {
    (void)chunk;
    view *v = c->view;
    const raster *r = &v->raster;
    const area *cell = &((cell_answer *)c)->cell;
    put_text(out, ANSWER);
    if (area_is_empty(*cell)) {
        put_text(out, "null\n");
        return K2R_OK;
    }
    json_object answer = json_begin(out, 0);
    json_integer(&answer, "column", cell->x);
    json_integer(&answer, "row", cell->y);
    put_char(json_key(&answer, "bands"), '[');
    for (int64_t band = 0; band < r->bands; band++) {
        uint64_t value;
        uint8_t valid;
        TRY(view_read(t, v, (plane){0, band}, *cell, (cells){r->type, &value, &valid, 1}));
        int64_t key = key_load(r->type, &value, 0);
        put_text(out, band ? ", " : "");
        json_object o = json_begin(out, 2);
        json_text(&o, "value", valid ? format_cell(band_kind(r, band), key).text : "");
        json_text(&o, "label", valid ? raster_class_name(r, key) : "");
        json_end(&o);
    }
    put_char(out, ']');
    json_end(&answer);
    return K2R_OK;
}

k2r_status cell_script(task *t, view *v, area cell, content **out) {
    static const content_class class = {.produce = write_cell};
    if (!(*out = content_new(&class, sizeof(cell_answer), v)))
        return FAIL_MEMORY(t);
    ((cell_answer *)*out)->cell = cell;
    return K2R_OK;
}
