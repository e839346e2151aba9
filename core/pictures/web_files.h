/* The files of web/, which the build embeds. Each ends with a NUL. */
#pragma once

#include "base/bytes.h"

extern const unsigned char index_html[], map_html[], map_js[], page_css[];

/* Copies a page, with each {{NAME}} replaced by its text in a list of attributes. */
void put_filled_in(buffer *out, const unsigned char *page, blob texts);
