#include "import/text/lines.h"

#include <fcntl.h>

#include "base/text.h"

enum { CHUNK_BYTES = 1 << 16 };

/* Stands for a byte that the encoding does not have, until its line is known. No UTF-8 holds it. */
static const char UNDECODED = '\xff';

static iconv_t decoder_for(const char *charset) {
    iconv_t decoder = iconv_open("UTF-8", charset);
    return (intptr_t)decoder == -1 ? NULL : decoder;
}

k2r_status charset_check(task *t, const char *charset) {
    iconv_t decoder = *charset && strlen(charset) < 64 ? decoder_for(charset) : NULL;
    if (!decoder)
        return FAIL(t, K2R_INVALID, "there is no character set '%.64s'; iconv -l lists them", charset);
    iconv_close(decoder);
    return K2R_OK;
}

static void put_windows_1252(buffer *out, char byte) {
    char letter[8], *from = &byte, *to = letter;
    size_t one = 1, room = sizeof letter;
    iconv_t decoder = decoder_for("CP1252");
    if (decoder && iconv(decoder, &from, &one, &to, &room) == 0)
        put_bytes(out, letter, to - letter);
    else
        put_text(out, "\xef\xbf\xbd");
    if (decoder)
        iconv_close(decoder);
}

bool put_as_utf8(buffer *out, const char *text) {
    bool has_stray = false;
    for (int length; *text; text += MAX(length, 1)) {
        if ((length = utf8_length(text)))
            put_bytes(out, text, length);
        else
            put_windows_1252(out, *text);
        has_stray |= !length;
    }
    return has_stray;
}

k2r_status lines_open(task *t, const char *path, const char *charset, line_reader *r) {
    *r = (line_reader){.fd = open(path, O_RDONLY | O_CLOEXEC), .charset = charset, .is_plain = true};
    return r->fd < 0 ? FAIL_SYSTEM(t, "cannot open it") : K2R_OK;
}

void lines_close(line_reader *r) {
    close_descriptor(&r->fd);
    if (r->decoder)
        iconv_close(take(&r->decoder));
    buffer_free(&r->line);
    buffer_free(&r->raw);
    buffer_free(&r->decoded);
}

/* Without a byte-order mark, wide text shows in the zero bytes of a first character that is ASCII. */
static const char *marked_encoding(const buffer *raw) {
    uint8_t b[4] = {1, 1, 1, 1};
    memcpy(b, buffer_text(raw), MIN(raw->size, sizeof b));
    if ((b[0] == 0xff && b[1] == 0xfe) || (b[0] && !b[1]))
        return b[2] || b[3] ? "UTF-16LE" : "UTF-32LE";
    if ((b[0] == 0xfe && b[1] == 0xff) || (!b[0] && b[1]))
        return "UTF-16BE";
    return !b[0] && !b[1] && b[3] ? "UTF-32BE" : b[0] == 0xef && b[1] == 0xbb ? "UTF-8" : NULL;
}

static k2r_status choose_decoder(task *t, line_reader *r) {
    r->has_started = true;
    if (marked_encoding(&r->raw))
        r->charset = marked_encoding(&r->raw);
    if (!r->charset || same_text(r->charset, "UTF-8"))
        return K2R_OK;
    r->is_plain = false;
    return (r->decoder = decoder_for(r->charset)) ? K2R_OK : FAIL_SYSTEM(t, "cannot convert from %s", r->charset);
}

/* Leaves in `raw` a character that goes on in the next chunk. */
static k2r_status decode(task *t, line_reader *r) {
    char *from = (char *)r->raw.data, piece[4096];
    size_t left = r->raw.size;
    while (left) {
        char *to = piece;
        size_t room = sizeof piece;
        int cause = iconv(r->decoder, &from, &left, &to, &room) == (size_t)-1 ? errno : 0;
        put_bytes(&r->decoded, piece, to - piece);
        if (cause == EINVAL && !r->has_ended)
            break;
        if (cause != EINVAL && cause != EILSEQ)
            continue;
        if (strncmp(r->charset, "UTF-16", 6) == 0 || strncmp(r->charset, "UTF-32", 6) == 0)
            return FAIL(t, K2R_INVALID, "it is not valid %s text", r->charset);
        put_char(&r->decoded, UNDECODED);
        from++, left--;
    }
    memmove(r->raw.data, from, left);
    buffer_truncate(&r->raw, left);
    return buffer_status(t, &r->decoded);
}

static k2r_status refill(task *t, line_reader *r) {
    size_t kept = r->raw.size;
    uint8_t *room = buffer_extend(&r->raw, CHUNK_BYTES);
    if (!room)
        return FAIL_MEMORY(t);
    ssize_t done = 0;
    for (ssize_t count; done < CHUNK_BYTES && (count = read(r->fd, room + done, CHUNK_BYTES - done));
         done += MAX(count, 0))
        if (count < 0 && errno != EINTR)
            return FAIL_SYSTEM(t, "cannot read it");
    buffer_truncate(&r->raw, kept + done);
    r->has_ended = done < CHUNK_BYTES;
    if (!r->has_started)
        TRY(choose_decoder(t, r));
    r->used = 0;
    buffer_truncate(&r->decoded, 0);
    if (r->decoder)
        return decode(t, r);
    buffer_swap(&r->raw, &r->decoded);
    return task_check(t);
}

static void replace_all(buffer *text, const char *old, const char *new) {
    if (!strstr(buffer_text(text), old))
        return;
    SCOPED_BUFFER buffer made = {.failed = text->failed};
    const char *at = buffer_text(text);
    for (const char *found; (found = strstr(at, old)); at = found + strlen(old)) {
        put_bytes(&made, at, found - at);
        put_text(&made, new);
    }
    put_text(&made, at);
    buffer_swap(text, &made);
}

static void tidy_line(line_reader *r) {
    uint8_t bits = 0;
    for (size_t i = 0; i < r->line.size; i++)
        bits |= r->line.data[i];
    if (bits < 0x80)
        return;
    r->is_plain = false;
    if (!is_utf8(buffer_text(&r->line))) {
        r->first_stray = r->first_stray ? r->first_stray : r->number;
        if (r->decoder)
            replace_all(&r->line, (char[]){UNDECODED, 0}, "\xef\xbf\xbd");
        SCOPED_BUFFER buffer made = {.failed = r->line.failed};
        put_as_utf8(&made, buffer_text(&r->line));
        buffer_swap(&r->line, &made);
    }
    replace_all(&r->line, "\xef\xbb\xbf", ""); /* also where files were joined */
    replace_all(&r->line, "\xc2\xa0", " ");
    replace_all(&r->line, "\xe2\x80\xaf", " ");
}

k2r_status lines_next(task *t, line_reader *r, bool *has_line) {
    enum { MOST_NULS = 1 << 16 }; /* fixed-width exports pad with them */
    buffer_truncate(&r->line, 0);
    r->is_unended = true;
    for (int nuls = 0; r->is_unended && (r->used < r->decoded.size || !r->has_ended);) {
        if (r->used == r->decoded.size) {
            TRY(refill(t, r));
            continue;
        }
        const char *at = buffer_text(&r->decoded) + r->used;
        bool ends_return = r->follows_return && *at == '\n';
        r->is_plain &= !r->follows_return || ends_return;
        size_t length = strcspn(at, "\r\n");
        put_bytes(&r->line, at, length);
        bool stops = r->used + length < r->decoded.size;
        r->used += length + stops;
        r->follows_return = at[length] == '\r';
        r->is_unended = !at[length] || ends_return;
        nuls += stops && !at[length];
        r->is_plain &= !nuls;
        if (nuls > MOST_NULS)
            return FAIL(t, K2R_INVALID, "it is not text: line %lld is full of zero bytes", (long long)r->number + 1);
        if (r->line.size > LONGEST_LINE)
            return FAIL(t, K2R_TOO_BIG, "line %lld is past the limit of 256 MiB", (long long)r->number + 1);
    }
    *has_line = r->line.size || !r->is_unended;
    r->number += *has_line;
    tidy_line(r);
    return buffer_status(t, &r->line);
}
