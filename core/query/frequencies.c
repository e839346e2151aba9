/* What follows from the weight of every distinct value: modes, varieties and classes. A group with more values than fit
 * in a census is counted from its lowest keys up, a pass for each part. */
#include "query/batch.h"
#include "query/distribution.h"

enum { FREQUENT_KEYS = 1 << 20 };

/* Takes a sorted census of the group with that index. Several for one group come in order of key. */
typedef k2r_status (*census_taker)(task *t, void *context, size_t index, const census *c);

/* Hands over what a pass counted of a group, and sets out the keys that were given up. */
static k2r_status take_census(task *t, const batch *b, size_t i, census_taker taker, void *context) {
    sieve *s = &b->sieves[i];
    int64_t counted = s->censuses->keys.hi, last = batch_keys(b, &b->table->groups[b->first + i]).hi;
    TRY(taker(t, context, b->first + i, s->censuses));
    sieve_clear(s);
    return counted == last || batch_add_census(b, i, (key_range){counted + 1, last}, 0) ? K2R_OK : FAIL_MEMORY(t);
}

static k2r_status count_keys(task *t, const region *r, const group_table *table, bool as_classes, census_taker taker,
                             void *context) {
    SCOPED(batch_free) batch b = {r, table, as_classes ? MOST_CLASSES : FREQUENT_KEYS, 1};
    do {
        TRY(batch_next(t, &b));
        for (size_t i = 0; i < b.count; i++)
            if (table->groups[b.first + i].cells &&
                !batch_add_census(&b, i, batch_keys(&b, &table->groups[b.first + i]), 0))
                return FAIL_MEMORY(t);
        while (batch_is_counting(&b)) {
            TRY(region_sift(t, r, b.sieves, b.count, as_classes));
            for (size_t i = 0; i < b.count; i++)
                if (b.sieves[i].count)
                    TRY(take_census(t, &b, i, taker, context));
        }
    } while (b.count);
    return K2R_OK;
}

typedef struct {
    value_kind kind;
    const statistic *wanted;
    group_table *table;
    frequency_state *states; /* laid out as its results are */
} frequency_statistics;

static k2r_status add_frequencies(task *t, void *context, size_t index, const census *c) {
    (void)t;
    const frequency_statistics *f = context;
    for (int column = 0; column < f->table->width && c->count; column++) {
        const statistic_entry *kind = statistic_is(f->wanted[column]);
        size_t at = index * f->table->width + column;
        if (kind->accumulator != BY_FREQUENCY)
            continue;
        for (size_t i = 0; i < c->count; i++)
            kind->add_frequency(&f->states[at], exact_value(f->kind, c->entries[i].key), c->entries[i].weight);
        f->table->results[at] = f->states[at].result;
    }
    return K2R_OK;
}

k2r_status groups_find_frequencies(task *t, const region *r, const statistic *wanted, group_table *table) {
    SCOPED_MEMORY frequency_state *states = calloc(table->count * table->width, sizeof *states);
    return states ? count_keys(t, r, table, false, add_frequencies,
                               &(frequency_statistics){region_kind(r), wanted, table, states})
                  : FAIL_MEMORY(t);
}

typedef struct {
    value_kind kind;
    const group *groups;
    buffer *rows;
} class_list;

static k2r_status add_classes(task *t, void *context, size_t index, const census *c) {
    const class_list *list = context;
    double total = (double)census_weight(c);
    for (size_t i = 0; i < c->count; i++)
        put_bytes(list->rows,
                  &(class_row){list->groups[index].zone, c->entries[i].weight, total,
                               exact_value(list->kind, c->entries[i].key)},
                  sizeof(class_row));
    if (list->rows->size / sizeof(class_row) > MOST_CLASS_ROWS)
        return FAIL(t, K2R_TOO_BIG, "the zones have more than %d classes in all", MOST_CLASS_ROWS);
    return buffer_status(t, list->rows);
}

k2r_status groups_list_classes(task *t, const region *r, const group_table *table, buffer *rows) {
    return count_keys(t, r, table, true, add_classes, &(class_list){region_kind(r), table->groups, rows});
}
