#include "pictures/markup.h"

#include "base/number.h"
#include "base/text.h"

void put_markup_text(buffer *out, const char *text) {
    for (int length; *text; text += MAX(length, 1)) {
        length = utf8_length(text);
        bool is_no_character = strncmp(text, "\xef\xbf\xbe", 3) == 0 || strncmp(text, "\xef\xbf\xbf", 3) == 0;
        if (strchr("&<>\"'", *text))
            put_format(out, "&#%d;", *text);
        else if (!length || (uint8_t)*text < ' ' || is_no_character)
            put_text(out, "\xef\xbf\xbd");
        else
            put_bytes(out, text, length);
    }
}

void put_url_name(buffer *out, const char *name) {
    for (; *name; name++)
        if (is_letter(*name) || is_digit(*name) || strchr("-._~", *name))
            put_char(out, *name);
        else
            put_format(out, "%%%02X", (uint8_t)*name);
}

void put_script_json(buffer *out, const buffer *json) {
    out->failed |= json->failed;
    for (const char *at = buffer_text(json); *at; at++)
        if (*at == '<')
            put_text(out, "\\u003c");
        else
            put_char(out, *at);
}
