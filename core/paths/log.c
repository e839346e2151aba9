/* errors.log, and errors as text. */
#include <time.h>

#include "base/text.h"
#include "paths/directories.h"

void put_error(buffer *out, const task *t, const char *indent) {
    put_printable(out, t->error.message);
    put_char(out, '\n');
    if (!*t->place.excerpt)
        return;
    put_text(out, indent);
    put_printable(out, t->place.excerpt);
    put_format(out, "\n%s%*s^\n", indent, t->place.column, "");
}

enum { STAMP_BYTES = sizeof "2020-01-31T06:00:00Z" };

void tree_log(tree *tr, const char *path, const task *t, bool is_warning) {
    SCOPED_BUFFER buffer line = {0};
    char stamp[STAMP_BYTES];
    struct tm now;
    strftime(stamp, sizeof stamp, "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&(time_t){time(NULL)}, &now));
    put_format(&line, "%s ", stamp);
    put_printable(&line, path);
    put_text(&line, is_warning ? ": warning: " : ": ");
    if (is_warning) {
        put_printable(&line, t->warning);
        put_char(&line, '\n');
    } else {
        put_error(&line, t, "    ");
    }
    if (line.failed)
        return;

    /* A program that retries does not push the other lines out. */
    pthread_mutex_lock(&tr->lock);
    const char *last = tr->logged ? tr->log[(tr->logged - 1) % LOG_LINES] : NULL;
    bool repeats = last && same_text(last + STAMP_BYTES, buffer_text(&line) + STAMP_BYTES);
    char **slot = &tr->log[(repeats ? tr->logged - 1 : tr->logged++) % LOG_LINES];
    free(*slot);
    *slot = take(&line.data);
    if (!repeats && tr->on_log)
        tr->on_log(*slot + STAMP_BYTES);
    pthread_mutex_unlock(&tr->lock);
}

void write_log(tree *tr, buffer *out) {
    pthread_mutex_lock(&tr->lock);
    for (uint64_t i = tr->logged > LOG_LINES ? tr->logged - LOG_LINES : 0; i < tr->logged; i++)
        put_text(out, tr->log[i % LOG_LINES]);
    pthread_mutex_unlock(&tr->lock);
}

void write_last_refusal(tree *tr, buffer *out) {
    pthread_mutex_lock(&tr->lock);
    if (tr->logged)
        put_text(out, tr->log[(tr->logged - 1) % LOG_LINES] + STAMP_BYTES);
    pthread_mutex_unlock(&tr->lock);
}
