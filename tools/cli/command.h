/* What the commands of k2r share: options, messages and progress. */
#pragma once

#include "paths/tree.h"
#include "write/save.h"

enum { EXIT_FAILED = 1, EXIT_USAGE = 2 };

typedef enum {
    OPTION_OUTPUT,
    OPTION_DIRECTORY,
    OPTION_JOBS,
    OPTION_FORCE,
    OPTION_JSON,
    OPTION_SERIES,
    OPTION_MOSAIC,
    OPTION_VARIABLE,
    OPTION_NODATA,
    OPTION_CRS,
    OPTION_DECIMALS,
    OPTION_ENCODING,
    OPTION_SNAPSHOTS,
    OPTION_TIMES,
    OPTION_TIME_PATTERN,
    OPTION_SCALE,
    OPTION_OFFSET,
    OPTION_UNITS,
    OPTION_KEEP_UNITS,
    OPTION_REGRID,
    OPTION_CHARSET,
    OPTION_WINDOW,
    OPTION_STEPS,
    OPTION_DRY_RUN,
    OPTION_COUNT
} option_id;

#define TAKES(option) (1U << (option))
#define WRITER_OPTIONS (TAKES(OPTION_JOBS) | TAKES(OPTION_FORCE) | TAKES(OPTION_ENCODING) | TAKES(OPTION_SNAPSHOTS))

typedef struct {
    const char *values[OPTION_COUNT]; /* NULL if not given; "" for a flag */
    const char **operands;
    int operand_count;
    save_options save;
    task *task;
} invocation;

typedef struct {
    const char *name, *summary, *help;
    unsigned options;
    int fewest, most; /* operands; -1 for any number */
    int (*run)(invocation *call);
} command;

extern const command IMPORT_COMMAND, APPEND_COMMAND, MERGE_COMMAND, INFO_COMMAND, VERIFY_COMMAND, LS_COMMAND,
    CAT_COMMAND, EXPLAIN_COMMAND, EXPORT_COMMAND, CALC_COMMAND;

/* Both return the exit status. `report` prints the task's error if there is one, and its warning. */
int report(task *t, k2r_status status);
int usage_error(const char *format, ...) PRINTF_LIKE(1, 2);
void warn(const char *format, ...) PRINTF_LIKE(1, 2);
/* What was chosen on the user's behalf. */
void inform(const char *format, ...) PRINTF_LIKE(1, 2);

/* Writes to standard output. */
k2r_status print_bytes(task *t, void *unused, const uint8_t *bytes, size_t size);
k2r_status print_buffer(task *t, const buffer *text);

/* Names what the progress line, on a terminal, is about. */
void progress_begin(const char *label);
void progress_show(double fraction_done);

/* The tree of -C DIR. */
k2r_status open_tree(const invocation *call, tree *out);

/* K2R_INVALID if both paths lead to one file. */
k2r_status check_not_input(task *t, const char *output, const char *input);
