#include "cli/command.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/text.h"

static struct {
    buffer label;
    int percent; /* on the screen, or -1 */
} progress = {.percent = -1};

static void progress_clear(void) {
    if (progress.percent >= 0)
        fputs("\r\033[K", stderr);
    progress.percent = -1;
}

void progress_begin(const char *label) {
    progress_clear();
    buffer_truncate(&progress.label, 0);
    put_printable(&progress.label, label);
}

void progress_show(double fraction_done) {
    int percent = (int)(100 * fraction_done);
    if (percent == progress.percent || !isatty(STDERR_FILENO))
        return;
    fprintf(stderr, "\r%3d%% %.70s", percent, buffer_text(&progress.label));
    progress.percent = percent;
}

PRINTF_LIKE(2, 0) static void say(const char *lead, const char *format, va_list values) {
    char message[4096];
    vsnprintf(message, sizeof message, format, values);
    SCOPED_BUFFER buffer line = {0};
    put_printable(&line, message);
    progress_clear();
    fprintf(stderr, "k2r: %s%s\n", lead, buffer_text(&line));
}

void warn(const char *format, ...) {
    va_list values;
    va_start(values, format);
    say("warning: ", format, values);
    va_end(values);
}

void inform(const char *format, ...) {
    va_list values;
    va_start(values, format);
    say("", format, values);
    va_end(values);
}

int usage_error(const char *format, ...) {
    va_list values;
    va_start(values, format);
    say("", format, values);
    va_end(values);
    fputs("Try 'k2r --help'.\n", stderr);
    return EXIT_USAGE;
}

int report(task *t, k2r_status status) {
    progress_clear();
    if (*t->warning)
        warn("%s", t->warning);
    *t->warning = 0;
    if (!status)
        return 0;
    SCOPED_BUFFER buffer text = {0};
    put_error(&text, t, "    ");
    fprintf(stderr, "k2r: %s", text.failed ? "out of memory\n" : buffer_text(&text));
    return EXIT_FAILED;
}

k2r_status print_bytes(task *t, void *unused, const uint8_t *bytes, size_t size) {
    (void)unused;
    for (size_t done = 0; done < size;) {
        ssize_t count = write(STDOUT_FILENO, bytes + done, size - done);
        if (count < 0 && errno != EINTR)
            return FAIL_SYSTEM(t, "cannot write the output");
        done += MAX(count, 0);
    }
    return K2R_OK;
}

k2r_status print_buffer(task *t, const buffer *text) {
    TRY(buffer_status(t, text));
    return print_bytes(t, NULL, text->data, text->size);
}

k2r_status open_tree(const invocation *call, tree *out) {
    return tree_open(call->task, call->values[OPTION_DIRECTORY] ? call->values[OPTION_DIRECTORY] : ".", out);
}

k2r_status check_not_input(task *t, const char *output, const char *input) {
    struct stat a, b;
    bool same = stat(output, &a) == 0 && stat(input, &b) == 0 && a.st_dev == b.st_dev && a.st_ino == b.st_ino;
    return same ? FAIL(t, K2R_INVALID, "%s is an input, so it cannot also be the output", output) : K2R_OK;
}
