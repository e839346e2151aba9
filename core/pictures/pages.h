/* The web pages, and the scripts through which they ask questions: from file://, a page can load a script but cannot
 * fetch. Their HTML, CSS and JavaScript are in web/. */
#pragma once

#include "formats/content.h"

/* `depth` is how many directories lie between the top of the mount and the page. */
k2r_status map_page(task *t, view *v, int depth, content **out);

/* index.html is a card for each store, in this frame. */
void write_index_page(const buffer *cards, buffer *out);
/* `bytes` is 0 for a .calc file. */
void put_raster_card(buffer *cards, const char *name, const raster *r, uint64_t bytes);
void put_layer_card(buffer *cards, const char *name, int64_t features, uint64_t bytes);

/* Scripts that set their element's `answer`: to a cell of the first step, or null for an empty area; and to a text. */
k2r_status cell_script(task *t, view *v, area cell, content **out);
void write_text_script(const char *text, buffer *out);

/* Our own script and style sheet, or Leaflet's. */
k2r_status write_page_part(task *t, const char *name, buffer *out);
