/* Reads text that a person saved a line at a time, as UTF-8, whatever its encoding and line ends. */
#pragma once

#include <iconv.h>

#include "base/file.h"

#define LONGEST_LINE (INT64_C(256) << 20)

/* Starts as NO_LINES. */
typedef struct {
    buffer line;         /* without its end, with plain spaces for no-break ones */
    int64_t number;      /* of that line, from 1 */
    bool is_unended;     /* it is the last, and has no line end */
    bool is_plain;       /* so far, the bytes are ASCII with \n or \r\n */
    int64_t first_stray; /* the first line with a byte that its encoding does not have, or 0 */

    int fd;
    const char *charset;
    iconv_t decoder; /* NULL for UTF-8 */
    buffer raw, decoded;
    size_t used; /* of `decoded` */
    bool has_started, has_ended, follows_return;
} line_reader;

#define NO_LINES                                                                                                       \
    { .fd = -1 }
#define SCOPED_LINES SCOPED(lines_close)

/* A byte-order mark outranks `charset`, which may be NULL. */
k2r_status lines_open(task *t, const char *path, const char *charset, line_reader *r);
/* Sets `*has_line` to false at the end. */
k2r_status lines_next(task *t, line_reader *r, bool *has_line);
void lines_close(line_reader *r);

k2r_status charset_check(task *t, const char *charset);
/* Copies what is UTF-8 and reads any other byte as Windows-1252. Returns whether there was such a byte. */
bool put_as_utf8(buffer *out, const char *text);

/* A comment, or the fence round text that was pasted from Markdown. */
static inline bool is_remark_line(const char *line) {
    return *line == '#' || strncmp(line, "```", 3) == 0;
}
