/* What the structures share: ranking a raster's values, and answering as a view. */
#include "bench/baseline.h"

typedef struct {
    view view;
    const baseline_class *class;
    baseline *baseline;
    uint64_t *keys; /* the distinct ones in order, less the least */
    int64_t least;
    uint32_t distinct;
} baseline_view;

bit_writer writer_in(buffer *b, size_t bits) {
    put_zeros(b, bits / 8 + 1 + BITS_SLACK);
    return (bit_writer){.data = b->failed ? NULL : b->data};
}

uint32_t *directories_in(baseline *s, size_t bits, int bitmaps) {
    return (uint32_t *)buffer_extend(&s->directories, rank_room(bits / 8 + 1, bitmaps) * sizeof(uint32_t));
}

k2r_status sort_words(task *t, uint64_t *words, size_t count, int bits) {
    enum { DIGIT = 11 };
    SCOPED_MEMORY uint64_t *spare = malloc((count + 1) * sizeof *spare);
    if (!spare)
        return FAIL_MEMORY(t);
    uint64_t *from = words, *to = spare;
    for (int shift = 0; shift < bits; shift += DIGIT) {
        size_t starts[(1 << DIGIT) + 1] = {0};
        for (size_t i = 0; i < count; i++)
            starts[(from[i] >> shift & low_bits(DIGIT)) + 1]++;
        for (size_t digit = 1; digit < COUNT_OF(starts); digit++)
            starts[digit] += starts[digit - 1];
        for (size_t i = 0; i < count; i++)
            to[starts[from[i] >> shift & low_bits(DIGIT)]++] = from[i];
        uint64_t *sorted = to;
        to = from, from = sorted;
    }
    memmove(words, from, count * sizeof *words);
    return K2R_OK;
}

const baseline *baseline_in(const view *v) {
    return ((const baseline_view *)v)->baseline;
}

int64_t baseline_key(const view *v, uint32_t rank) {
    const baseline_view *s = (const baseline_view *)v;
    return (int64_t)(s->keys[rank] + (uint64_t)s->least);
}

size_t baseline_view_bytes(const view *v) {
    return (baseline_in(v)->bits + 7) / 8 + (size_t)((const baseline_view *)v)->distinct * type_size(v->raster.type);
}

static uint32_t ranks_below(const baseline_view *s, int64_t key) {
    uint32_t lo = 0, hi = s->distinct;
    while (lo < hi) {
        uint32_t middle = lo + (hi - lo) / 2;
        if (baseline_key(&s->view, middle) < key)
            lo = middle + 1;
        else
            hi = middle;
    }
    return lo;
}

static region region_of(area a, int64_t first_step, int64_t steps, uint32_t first_rank, uint32_t end_rank) {
    return (region){{a.x, a.y, first_rank, first_step},
                    {a.x + a.w - 1, a.y + a.h - 1, end_rank - 1, first_step + steps - 1}};
}

typedef struct {
    finder finder;
    const view *view;
    cells out;
} reading;

static void store_cell(finder *self, const uint32_t cell[AXIS_COUNT]) {
    const reading *r = (reading *)self;
    const uint32_t *lo = self->region.lo;
    int64_t height = self->region.hi[AXIS_Y] - lo[AXIS_Y] + 1;
    int64_t at = ((cell[AXIS_STEP] - lo[AXIS_STEP]) * height + cell[AXIS_Y] - lo[AXIS_Y]) * r->out.stride +
                 cell[AXIS_X] - lo[AXIS_X];
    key_store(r->out.type, r->out.values, at, baseline_key(r->view, cell[AXIS_RANK]));
    if (r->out.valid)
        r->out.valid[at] = 1;
}

static k2r_status read_baseline_steps(task *t, view *v, plane first, int64_t count, area a, cells out) {
    const baseline_view *s = (baseline_view *)v;
    if (a.level)
        return FAIL(t, K2R_INVALID, "the structure has no overviews");
    cells_fill(out, a.w, a.h * count, v->raster.fill, false);
    reading r = {{region_of(a, first.step, count, 0, s->distinct), true, store_cell}, v, out};
    if (s->distinct)
        s->class->find(s->baseline, &r.finder);
    return K2R_OK;
}

static k2r_status read_baseline(task *t, view *v, plane p, area a, cells out) {
    return read_baseline_steps(t, v, p, 1, a, out);
}

typedef struct {
    finder finder;
    cell_callback *found;
    void *context;
} searching;

static void report_cell(finder *self, const uint32_t cell[AXIS_COUNT]) {
    const searching *s = (searching *)self;
    s->found(s->context, cell[AXIS_STEP], cell[AXIS_X], cell[AXIS_Y]);
}

void baseline_view_search(const view *v, area a, int64_t first_step, int64_t steps, key_range keys,
                          cell_callback *found, void *context) {
    const baseline_view *s = (const baseline_view *)v;
    uint32_t first = ranks_below(s, keys.lo), end = keys.hi == INT64_MAX ? s->distinct : ranks_below(s, keys.hi + 1);
    searching search = {{region_of(a, first_step, steps, first, end), false, report_cell}, found, context};
    if (first < end)
        s->class->find(s->baseline, &search.finder);
}

static void explain_baseline(const view *v, buffer *out) {
    put_format(out, "a structure over %u values", ((const baseline_view *)v)->distinct);
}

static void destroy(view *v) {
    baseline_view *s = (baseline_view *)v;
    for (size_t i = 0; s->baseline && i < COUNT_OF(s->baseline->memory); i++)
        buffer_free(&s->baseline->memory[i]);
    if (s->baseline)
        buffer_free(&s->baseline->directories);
    free(s->baseline);
    free(s->keys);
}

static k2r_status find_distinct_keys(task *t, cells all, size_t count, baseline_view *s) {
    summary range = kernels()->summarise(all, (int64_t)count);
    SCOPED_MEMORY uint64_t *keys = malloc((count + 1) * sizeof *keys);
    if (!keys)
        return FAIL_MEMORY(t);
    size_t valid = 0;
    s->least = range.lo;
    for (size_t i = 0; i < count; i++)
        if (all.valid[i])
            keys[valid++] = (uint64_t)key_load(all.type, all.values, i) - (uint64_t)range.lo;
    TRY(sort_words(t, keys, valid, bit_width((uint64_t)range.hi - (uint64_t)range.lo)));
    for (size_t i = 0; i < valid; i++)
        if (!s->distinct || keys[i] != keys[s->distinct - 1])
            keys[s->distinct++] = keys[i];
    if (!(s->keys = malloc((s->distinct + (size_t)1) * sizeof *keys)))
        return FAIL_MEMORY(t);
    memcpy(s->keys, keys, s->distinct * sizeof *keys);
    return K2R_OK;
}

static k2r_status rank_cells(task *t, view *source, baseline_view *s, uint32_t **ranks) {
    const raster *r = &source->raster;
    size_t count = (size_t)(r->width * r->height * r->steps);
    SCOPED_CELLS cells all = cells_allocate(r->type, r->width, r->height * r->steps);
    if (!all.values)
        return FAIL_MEMORY(t);
    TRY(view_read_steps(t, source, (plane){0, 0}, r->steps, raster_area(r), all));
    TRY(find_distinct_keys(t, all, count, s));
    if (!(*ranks = malloc(count * sizeof **ranks)))
        return FAIL_MEMORY(t);
    for (size_t i = 0; i < count; i++)
        (*ranks)[i] = all.valid[i] ? ranks_below(s, key_load(all.type, all.values, i)) : s->distinct;
    return K2R_OK;
}

k2r_status baseline_view_new(task *t, const baseline_class *class, view *source, size_t budget, view **out) {
    static const view_class as_view = {read_baseline, NULL, explain_baseline, .read_steps = read_baseline_steps,
                                       .destroy = destroy};
    const raster *r = &source->raster;
    double count = (double)(r->width * r->height * r->steps);
    TRY(within_budget(t, count * (type_size(r->type) + 1 + 2 * sizeof(uint64_t)), budget));
    SCOPED_VIEW view *v = view_new(&as_view, sizeof(baseline_view), &source, 1);
    baseline_view *s = (baseline_view *)v;
    if (!v || !(s->baseline = calloc(1, class->size)))
        return FAIL_MEMORY(t);
    s->class = class;
    SCOPED_MEMORY uint32_t *ranks = NULL;
    TRY(rank_cells(t, source, s, &ranks));
    if (s->distinct)
        TRY(class->build(t, &(ranked_cells){r->width, r->height, r->steps, s->distinct, ranks},
                         budget - (size_t)count * sizeof *ranks, s->baseline));
    *out = take(&v);
    return K2R_OK;
}
