/* Text as editors and spreadsheets save it. */
#include <errno.h>
#include <iconv.h>

#include "base/file.h"

/* Without a byte-order mark, UTF-16 shows in the zero half of a first character that is ASCII. */
static const char *wide_encoding(const buffer *raw) {
    const uint8_t *b = raw->data;
    if (raw->size < 2)
        return NULL;
    if ((b[0] == 0xff && b[1] == 0xfe) || (b[0] && !b[1]))
        return "UTF-16LE";
    return (b[0] == 0xfe && b[1] == 0xff) || (!b[0] && b[1]) ? "UTF-16BE" : NULL;
}

static k2r_status convert_to_utf8(task *t, const char *encoding, buffer *text) {
    SCOPED_BUFFER buffer converted = {0};
    size_t in_left = text->size, out_left = 2 * text->size;
    char *in = (char *)text->data, *out = (char *)buffer_extend(&converted, out_left);
    if (!out)
        return FAIL_MEMORY(t);
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return FAIL_SYSTEM(t, "cannot convert from %s", encoding);
    size_t result = iconv(converter, &in, &in_left, &out, &out_left);
    iconv_close(converter);
    buffer_truncate(&converted, converted.size - out_left);
    buffer_swap(text, &converted);
    return result == (size_t)-1 ? FAIL(t, K2R_INVALID, "it is not valid %s text", encoding) : K2R_OK;
}

static k2r_status read_to_end(task *t, int fd, size_t most, buffer *out) {
    struct stat status;
    bool is_too_long = fstat(fd, &status) == 0 && S_ISREG(status.st_mode) && (uint64_t)status.st_size > most;
    char chunk[16384];
    for (ssize_t count; !is_too_long && (count = read(fd, chunk, sizeof chunk)) != 0; is_too_long = out->size > most) {
        if (count < 0 && errno != EINTR)
            return FAIL_SYSTEM(t, "cannot read");
        put_bytes(out, chunk, MAX(count, 0));
        TRY(buffer_status(t, out));
    }
    return is_too_long ? FAIL(t, K2R_TOO_BIG, "it is longer than %zu bytes", most) : K2R_OK;
}

k2r_status read_text(task *t, int fd, size_t most, buffer *out) {
    SCOPED_BUFFER buffer raw = {0};
    TRY(read_to_end(t, fd, most, &raw));
    if (wide_encoding(&raw))
        TRY(convert_to_utf8(t, wide_encoding(&raw), &raw));
    const char *text = buffer_text(&raw);
    if (strlen(text) != raw.size)
        return FAIL(t, K2R_INVALID, "it is not text");
    for (text += strncmp(text, "\xef\xbb\xbf", 3) == 0 ? 3 : 0; *text; text++) {
        bool hard_space = strncmp(text, "\xc2\xa0", 2) == 0;
        text += hard_space || strncmp(text, "\r\n", 2) == 0;
        put_char(out, (char)(hard_space ? ' ' : *text == '\r' ? '\n' : *text));
    }
    return buffer_status(t, out);
}
