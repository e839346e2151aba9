/* Parallel loops and the cache that their threads share. */
#include <stdio.h>

#include "support.h"

enum { THREADS = 4, ITEMS = 500 };

typedef struct {
    atomic_int visits[ITEMS], at_work[THREADS];
    atomic_bool went_wrong;
    int64_t failing;
} record;

/* cmocka's assertions belong to the main thread, so the workers only take notes. */
static k2r_status visit(task *t, void *context, int64_t index, int worker) {
    record *r = context;
    if (worker >= THREADS || r->at_work[worker]++)
        r->went_wrong = true;
    r->visits[index]++;
    t->leaves_decoded++;
    r->at_work[worker % THREADS]--;
    return index == r->failing ? FAIL(t, K2R_DAMAGED, "item %lld", (long long)index) : K2R_OK;
}

static void each_index_is_visited_once_in_loop_after_loop(void **state) {
    (void)state;
    SCOPED_TASK task t = task_begin(THREADS);
    for (int count = 0; count < ITEMS; count++) {
        record r = {.failing = -1};
        t.leaves_decoded = 0;
        assert_int_equal(parallel_for(&t, count, visit, &r), K2R_OK);
        for (int i = 0; i < ITEMS; i++)
            assert_int_equal(r.visits[i], i < count);
        assert_false(r.went_wrong);
        assert_int_equal(t.leaves_decoded, count);
    }
}

static void a_failure_on_any_thread_is_reported_and_the_next_loop_is_clean(void **state) {
    (void)state;
    SCOPED_TASK task t = task_begin(THREADS);
    for (int failing = 0; failing < ITEMS; failing++) {
        char expected[32];
        snprintf(expected, sizeof expected, "item %d", failing);
        assert_int_equal(parallel_for(&t, ITEMS, visit, &(record){.failing = failing}), K2R_DAMAGED);
        assert_string_equal(t.error.message, expected);
        assert_int_equal(parallel_for(&t, ITEMS, visit, &(record){.failing = -1}), K2R_OK);
    }
}

/* As a zonal function does, while the other threads wait for its table. */
static k2r_status loop_within(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    int threads = t->threads;
    t->threads = t->most_threads;
    k2r_status status = parallel_for(t, ITEMS, visit, (record *)context + index);
    t->threads = threads;
    return status;
}

static void an_inner_loop_may_take_every_thread(void **state) {
    (void)state;
    static record inner[3 * THREADS];
    SCOPED_TASK task t = task_begin(THREADS);
    for (size_t i = 0; i < COUNT_OF(inner); i++)
        inner[i].failing = -1;
    assert_int_equal(parallel_for(&t, COUNT_OF(inner), loop_within, inner), K2R_OK);
    for (size_t i = 0; i < COUNT_OF(inner) * ITEMS; i++)
        assert_int_equal(inner[i / ITEMS].visits[i % ITEMS], 1);
}

static bool is_cached(cache_key key) {
    cache_item *found = cache_find(key);
    cache_release(found);
    return found;
}

static void the_cache_keeps_what_is_used_and_stays_within_its_limit(void **state) {
    (void)state;
    enum { BYTES = 1000, ROOM = 3000 };
    uint64_t owner = cache_new_owner(1);
    cache_set_limit((size_t)ROOM * BYTES);
    for (uint64_t i = 0; i < (uint64_t)10 * ROOM; i++) {
        cache_item *item = malloc(sizeof *item);
        *item = (cache_item){.key = {owner, i}, .bytes = BYTES, .references = 1};
        cache_release(cache_insert(item));
        assert_true(is_cached((cache_key){owner, 0}));
        assert_true(cache_read_counters().bytes <= (uint64_t)ROOM * BYTES);
    }
    assert_false(is_cached((cache_key){owner, 1}));
    for (uint64_t i = 1; i < ROOM / 2; i++)
        assert_true(is_cached((cache_key){owner, (uint64_t)10 * ROOM - i}));
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(each_index_is_visited_once_in_loop_after_loop),
                                       cmocka_unit_test(a_failure_on_any_thread_is_reported_and_the_next_loop_is_clean),
                                       cmocka_unit_test(an_inner_loop_may_take_every_thread),
                                       cmocka_unit_test(the_cache_keeps_what_is_used_and_stays_within_its_limit)};
    return cmocka_run_group_tests(tests, support_begin, support_end);
}
