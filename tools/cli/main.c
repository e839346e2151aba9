/* k2r: finds the command, and reads its options. */
#include <signal.h>
#include <stdio.h>

#include "api/process.h"
#include "base/heap.h"
#include "base/text.h"
#include "cli/command.h"

static const command *const COMMANDS[] = {&IMPORT_COMMAND, &APPEND_COMMAND, &MERGE_COMMAND, &INFO_COMMAND,
                                          &VERIFY_COMMAND, &LS_COMMAND,     &CAT_COMMAND,   &EXPLAIN_COMMAND,
                                          &EXPORT_COMMAND, &CALC_COMMAND};

static const struct option_form {
    const char *name, *letter, *value, *meaning;
} FORMS[OPTION_COUNT] = {
    [OPTION_OUTPUT] = {"--output", "-o", "OUT", "where to write"},
    [OPTION_DIRECTORY] = {"--directory", "-C", "DIR", "the directory of stores (default: .)"},
    [OPTION_JOBS] = {"--jobs", "-j", "N", "threads (default: every core)"},
    [OPTION_FORCE] = {"--force", NULL, NULL, "replace the output if it exists"},
    [OPTION_JSON] = {"--json", NULL, NULL, "print JSON"},
    [OPTION_SERIES] = {"--series", NULL, NULL, "the inputs are steps of one series"},
    [OPTION_MOSAIC] = {"--mosaic", NULL, NULL, "the inputs are adjacent parts of one raster"},
    [OPTION_VARIABLE] = {"--var", NULL, "NAME", "which variable or layer of the file"},
    [OPTION_NODATA] = {"--nodata", NULL, "V", "cells with this stored value are nodata"},
    [OPTION_CRS] = {"--crs", NULL, "CRS", "the input's CRS, such as EPSG:4326; nothing is reprojected"},
    [OPTION_DECIMALS] = {"--decimals", NULL, "N", "round floats to N decimal places, which makes them much smaller"},
    [OPTION_ENCODING] = {"--encoding", NULL, "E", "default, k2, k2h, 2d1d, 3d2d or smallest; also k2:K1,K2,N1"},
    [OPTION_SNAPSHOTS] = {"--snapshot-every", NULL, "N", "a snapshot every N steps (default: chosen for each tile)"},
    [OPTION_TIMES] = {"--times", NULL, "FILE",
                      "the steps' times, in ISO 8601, one to a line; makes steps of one file's bands"},
    [OPTION_TIME_PATTERN] = {"--time-pattern", NULL, "P",
                             "where the time is in each path, with %Y %m %d %j %H %M %S and *"},
    [OPTION_SCALE] = {"--scale", NULL, "S", "a value is its stored number times S, plus the offset"},
    [OPTION_OFFSET] = {"--offset", NULL, "O", "the offset, in place of the file's own"},
    [OPTION_UNITS] = {"--units", NULL, "U", "the units, in place of the file's own; nothing is converted"},
    [OPTION_KEEP_UNITS] = {"--keep-units", NULL, NULL,
                           "leave GRIB's values as they are, such as temperatures in kelvins"},
    [OPTION_REGRID] = {"--regrid", NULL, NULL, "put an uneven or curvilinear grid on a regular one, by nearest cell"},
    [OPTION_CHARSET] = {"--charset", NULL, "NAME", "the code page of a layer's text, such as cp1251"},
    [OPTION_WINDOW] = {"--window", NULL, "X1_Y1_X2_Y2", "only these columns and rows, both ends included"},
    [OPTION_STEPS] = {"--steps", NULL, "A..B", "only these steps of a series, by index or date, both ends included"},
    [OPTION_DRY_RUN] = {"--dry-run", NULL, NULL,
                        "write nothing; print the size, the times and each input's place as JSON"},
};

static int print_overview(void) {
    puts("Usage: k2r COMMAND [OPTION...] ARGUMENT...\n\nMakes, checks and queries k²-raster stores. k2rfs serves them "
         "as files.\n");
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++)
        printf("  %-9s%s\n", COMMANDS[i]->name, COMMANDS[i]->summary);
    return puts("\nEach command has --help. For example:\n\n  k2r import dem.tif -o dem.k2r\n  k2r cat "
                "r/dem/stats.json") < 0;
}

static int print_help(const command *c) {
    printf("%s\nOptions:\n", c->help);
    for (const struct option_form *f = FORMS; f < FORMS + OPTION_COUNT; f++) {
        if (!(c->options & TAKES(f - FORMS)))
            continue;
        int width =
            printf("  %s%s%s %s", f->letter ? f->letter : "", f->letter ? ", " : "", f->name, f->value ? f->value : "");
        printf("%*s%s\n", MAX(1, 26 - width), "", f->meaning);
    }
    return 0;
}

/* The option that an argument is, or OPTION_COUNT. `*attached` is a value in the same argument, or NULL. */
static option_id match_option(const char *argument, const char **attached) {
    option_id id = 0;
    for (; id < OPTION_COUNT; id++) {
        size_t length = strlen(FORMS[id].name);
        if (strncmp(argument, FORMS[id].name, length) == 0 &&
            (!argument[length] || (argument[length] == '=' && FORMS[id].value))) {
            *attached = argument[length] ? argument + length + 1 : NULL;
            break;
        }
        /* Only digits may be attached to a letter, so that -old.tif can be a file. */
        if (FORMS[id].letter && strncmp(argument, FORMS[id].letter, 2) == 0 &&
            !argument[2 + strspn(argument + 2, "0123456789")]) {
            *attached = argument[2] ? argument + 2 : NULL;
            break;
        }
    }
    return id;
}

/* An argument that starts with a dash is still an operand if it is a file, or could be an expression such as -dem. */
static bool is_unknown_option(const char *argument, const command *c) {
    return argument[0] == '-' && argument[1] && access(argument, F_OK) != 0 &&
           (c != &CALC_COMMAND || argument[1] == '-');
}

static const command *find_command(const char *name) {
    suggestion nearest = {.wanted = name};
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++) {
        if (same_text(name, COMMANDS[i]->name))
            return COMMANDS[i];
        suggestion_consider(&nearest, COMMANDS[i]->name);
    }
    usage_error("there is no command '%s'%s", name, nearest.hint);
    return NULL;
}

enum { GO_ON = -1 };

static int read_arguments(char **arguments, invocation *call, const command **chosen) {
    bool options_ended = false, wants_help = false;
    for (const char *next, *value; (next = *arguments++);) {
        option_id id = options_ended ? OPTION_COUNT : match_option(next, &value);
        if (id < OPTION_COUNT) {
            if (FORMS[id].value && !value && !(value = *arguments++))
                return usage_error("%s needs a value", next);
            call->values[id] = FORMS[id].value ? value : "";
        } else if (!options_ended && same_text(next, "--")) {
            options_ended = true;
        } else if (!options_ended &&
                   (same_text(next, "--help") || same_text(next, "-h") || (!*chosen && same_text(next, "help")))) {
            wants_help = true;
        } else if (!options_ended && (same_text(next, "--version") || same_text(next, "-V"))) {
            return printf("k2r %s\n", k2r_version()) < 0;
        } else if (!options_ended && is_unknown_option(next, *chosen)) {
            return usage_error("there is no option '%s'", next);
        } else if (*chosen) {
            call->operands[call->operand_count++] = next;
        } else if (!(*chosen = find_command(next))) {
            return EXIT_USAGE;
        }
    }
    if (wants_help)
        return *chosen ? print_help(*chosen) : print_overview();
    return *chosen ? GO_ON : usage_error("give a command, such as import or cat");
}

static int check_arguments(const command *c, const invocation *call) {
    for (option_id id = 0; id < OPTION_COUNT; id++)
        if (call->values[id] && !(c->options & TAKES(id)))
            return usage_error("%s does not take %s", c->name, FORMS[id].letter ? FORMS[id].letter : FORMS[id].name);
    const char *form = c->help + strlen("Usage: ");
    if (call->operand_count < c->fewest || (c->most >= 0 && call->operand_count > c->most))
        return usage_error("too %s arguments for: %.*s", call->operand_count < c->fewest ? "few" : "many",
                           (int)strcspn(form, "\n"), form);
    if (c->options & TAKES(OPTION_OUTPUT) && !(call->values[OPTION_OUTPUT] && *call->values[OPTION_OUTPUT]))
        return usage_error("%s needs an output: -o OUT", c->name);
    return GO_ON;
}

static int read_count(const invocation *call, option_id id, int64_t most, int64_t *count) {
    const char *text = call->values[id];
    if (!text || (parse_integer(text, count) && *count >= 1 && *count <= most))
        return GO_ON;
    return usage_error("%s takes a number from 1 to %lld, not '%s'", FORMS[id].name, (long long)most, text);
}

int main(int argc, char **argv) {
    SCOPED_TASK task t = task_begin(0);
    SCOPED_MEMORY const char **operands = calloc(argc, sizeof *operands);
    invocation call = {.operands = operands, .task = &t, .save.progress = progress_show};
    const command *chosen = NULL;
    int64_t threads = 0;
    if (!operands)
        return report(&t, FAIL_MEMORY(&t));
    if (process_prepare(&t) != K2R_OK)
        return usage_error("%s", t.error.message);
    int status = read_arguments(argv + 1, &call, &chosen);
    if (status == GO_ON)
        status = check_arguments(chosen, &call);
    if (status == GO_ON)
        status = read_count(&call, OPTION_JOBS, MOST_THREADS, &threads);
    if (status == GO_ON)
        status = read_count(&call, OPTION_SNAPSHOTS, MOST_STEPS, &call.save.snapshot_every);
    if (status != GO_ON)
        return status;
    if (call.values[OPTION_ENCODING] && parse_encoding(&t, call.values[OPTION_ENCODING], &call.save.encoding) != K2R_OK)
        return usage_error("%s", t.error.message);
    call.save.replace = call.values[OPTION_FORCE];
    call.save.reencode = call.values[OPTION_ENCODING] || call.values[OPTION_SNAPSHOTS];
    t = task_begin((int)threads);
    /* Writers pass over their input once, so a large cache would only add to their memory. */
    if (chosen->options & TAKES(OPTION_FORCE))
        cache_set_limit((size_t)(12 + 2 * t.threads) << 20);
    heap_renew(0);
    signal(SIGXFSZ, SIG_IGN); /* a file size limit is then an error like a full disk */
    return chosen->run(&call);
}
