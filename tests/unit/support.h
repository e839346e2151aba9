/* Seeded random rasters in plain arrays, and the checks that compare a view with one. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "bench/array.h"
#include "write/save.h"

/* The longest property tests take a sample of their seeds under a sanitiser, where they run far slower. */
#ifdef K2R_SANITISED
enum { SEED_STEP = 3 };
#else
enum { SEED_STEP = 1 };
#endif

extern task the_task;
extern const char *current_case; /* for messages */

#define ASSERT_OK(call)                                                                                                \
    do {                                                                                                               \
        if ((call) != K2R_OK)                                                                                          \
            fail_msg("%s: %s", #call, the_task.error.message);                                                         \
    } while (0)

/* cmocka's group set-up and tear-down: a task and a scratch directory. */
int support_begin(void **state);
int support_end(void **state);
/* In the scratch directory. Valid until the fourth call after. */
const char *scratch_path(const char *name);

typedef enum {
    VALUES_TERRAIN,
    VALUES_CLASSES,
    VALUES_NOISE,
    VALUES_EXTREMES,
    VALUES_DECIMALS,
    VALUES_SPARSE,
    VALUES_STEPPED,
    VALUES_CONSTANT,
    VALUE_PATTERNS
} value_pattern;
typedef enum {
    GAPS_NONE,
    GAPS_SCATTERED,
    GAPS_COAST,
    GAPS_NEARLY_ALL,
    GAPS_ALL,
    GAPS_HIDING_VALUES,
    GAP_PATTERNS
} gap_pattern;

/* Later steps repeat, shift or change parts of the step before. */
view *random_array(raster shape, value_pattern values, gap_pattern gaps, uint64_t seed);
area random_area(const raster *r, int level, uint64_t *seed);
view *saved_copy(view *source, const char *name, save_options options);

/* Every bit of every cell, hidden ones too; and that the bounds enclose them. */
void assert_same_area(view *expected, view *actual, plane p, area a);
/* The whole of each plane, then random areas at random levels. */
void assert_same_view(view *expected, view *actual, uint64_t seed);

buffer file_bytes(const char *path);
void write_file(const char *path, const void *bytes, size_t size);
