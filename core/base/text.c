#include "base/text.h"

#include <stdio.h>
#include <strings.h>

int utf8_length(const char *text) {
    const uint8_t *b = (const uint8_t *)text;
    if (b[0] < 0x80)
        return 1;
    int length = b[0] < 0xc2 ? 0 : b[0] < 0xe0 ? 2 : b[0] < 0xf0 ? 3 : b[0] < 0xf5 ? 4 : 0;
    for (int i = 1; i < length; i++)
        if ((b[i] & 0xc0) != 0x80)
            return 0;
    bool overlong = (b[0] == 0xe0 && b[1] < 0xa0) || (b[0] == 0xf0 && b[1] < 0x90);
    bool no_character = (b[0] == 0xed && b[1] >= 0xa0) || (b[0] == 0xf4 && b[1] >= 0x90);
    return overlong || no_character ? 0 : length;
}

bool is_utf8(const char *text) {
    while (*text && utf8_length(text))
        text += utf8_length(text);
    return !*text;
}

bool has_extension(const char *path, const char *extension) {
    size_t length = strlen(path), tail = strlen(extension);
    return length >= tail && strcasecmp(path + length - tail, extension) == 0;
}

void put_printable(buffer *out, const char *text) {
    while (*text) {
        int length = utf8_length(text);
        uint8_t first = (uint8_t)*text;
        if (!length || first < ' ' || first == 0x7f || (first == 0xc2 && (uint8_t)text[1] < 0xa0)) {
            put_format(out, "\\x%02x", first);
            length = 1;
        } else {
            put_bytes(out, text, length);
        }
        text += length;
    }
}

enum { LONGEST_SUGGESTED = 255 };

/* Edits between two names, ignoring letter case; a swap of neighbours is one edit. */
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length) {
    uint16_t rows[3][LONGEST_SUGGESTED + 1];
    for (size_t i = 0; i <= a_length; i++)
        for (size_t j = 0; j <= b_length; j++) {
            uint16_t *row = rows[i % 3], *above = rows[(i + 2) % 3];
            int least = (int)MAX(i, j);
            if (i && j)
                least = MIN(MIN(above[j], row[j - 1]) + 1, above[j - 1] + ((a[i - 1] | 32) != (b[j - 1] | 32)));
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                least = MIN(least, rows[(i + 1) % 3][j - 2] + 1);
            row[j] = (uint16_t)least;
        }
    return rows[a_length % 3][b_length];
}

void suggestion_consider(suggestion *s, const char *candidate) {
    size_t wanted = strlen(s->wanted), length = strlen(candidate), most = MAX(1, MAX(wanted, length) * 2 / 5);
    if (MAX(wanted, length) > LONGEST_SUGGESTED)
        return;
    bool extends = MIN(wanted, length) >= 3 && strncmp(s->wanted, candidate, MIN(wanted, length)) == 0;
    size_t distance = edit_distance(s->wanted, wanted, candidate, length);
    if ((distance > most && !extends) || (*s->hint && distance >= s->distance))
        return;
    s->distance = distance;
    snprintf(s->hint, sizeof s->hint, "; did you mean '%s'?", candidate);
}
