#include "formats/json.h"

#include "base/text.h"

void put_json_text(buffer *out, const char *text) {
    put_char(out, '"');
    for (int length; *text; text += MAX(length, 1)) {
        length = utf8_length(text);
        if (*text == '"' || *text == '\\')
            put_format(out, "\\%c", *text);
        else if (!length || (uint8_t)*text < ' ' || *text == 0x7f)
            put_format(out, "\\u%04x", length ? *text : 0xfffd);
        else
            put_bytes(out, text, length);
    }
    put_char(out, '"');
}

void put_json_number(buffer *out, number_text number) {
    if (strchr(number.text, 'n'))
        put_json_text(out, number.text);
    else
        put_text(out, *number.text ? number.text : "null");
}

buffer *json_key(json_object *o, const char *key) {
    put_format(o->out, "%s\n%*s", o->members++ ? "," : "", o->indent + 2, "");
    put_json_text(o->out, key);
    put_text(o->out, ": ");
    return o->out;
}

void json_integer(json_object *o, const char *key, int128 value) {
    put_text(json_key(o, key), format_integer(value).text);
}

void json_text(json_object *o, const char *key, const char *text) {
    if (*text)
        put_json_text(json_key(o, key), text);
    else
        put_text(json_key(o, key), "null");
}

void json_doubles(json_object *o, const char *key, const double *values, int count) {
    put_char(json_key(o, key), '[');
    for (int i = 0; i < count; i++) {
        put_text(o->out, i ? ", " : "");
        put_json_number(o->out, format_double(values[i]));
    }
    put_char(o->out, ']');
}

void json_end(json_object *o) {
    put_format(o->out, "\n%*s}%s", o->indent, "", o->indent ? "" : "\n");
}
