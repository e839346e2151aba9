/* Users' text inside HTML, SVG and URLs. */
#pragma once

#include "base/bytes.h"

/* For an element's text or a quoted attribute. What XML cannot hold becomes U+FFFD. */
void put_markup_text(buffer *out, const char *text);
/* One name of a URL's path. */
void put_url_name(buffer *out, const char *name);
/* JSON that may stand inside a script element. */
void put_script_json(buffer *out, const buffer *json);
