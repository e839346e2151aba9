#include "formats/content.h"

#include "base/once.h"

#include "base/heap.h"

enum { STREAM_BYTES = 1 << 20, CHUNKS_IN_HAND = 16, TRIM_EVERY = 16 << 20 };
enum { LARGE_CONTENT_BYTES = 32 << 20, LARGE_PIECE_BYTES = 1 << 19 };

void *content_new(const content_class *class, size_t size, view *v) {
    content *c = calloc(1, size);
    if (c)
        *c = (content){class,
                       v ? view_retain(v) : NULL,
                       .chunk_count = 1,
                       .is_measured = class->read != NULL,
                       .measuring = PTHREAD_MUTEX_INITIALIZER,
                       .lock = PTHREAD_MUTEX_INITIALIZER,
                       .cache_owner = cache_new_owner(1)};
    return c;
}

void content_free(content **handle) {
    content *c = take(handle);
    if (!c)
        return;
    if (c->class->destroy)
        c->class->destroy(c);
    view_release(&c->view);
    cache_release(c->latest);
    free(c->chunk_ends);
    free(c);
}

typedef struct {
    content content;
    view_writer write;
    buffer bytes;
} simple_content;

static k2r_status write_view(task *t, content *c, int64_t chunk, buffer *out) {
    (void)chunk;
    return ((simple_content *)c)->write(t, c->view, out);
}

k2r_status content_of_view(task *t, view *v, view_writer write, content **out) {
    static const content_class class = {.produce = write_view};
    if (!(*out = content_new(&class, sizeof(simple_content), v)))
        return FAIL_MEMORY(t);
    ((simple_content *)*out)->write = write;
    return K2R_OK;
}

static k2r_status read_bytes(task *t, content *c, uint64_t offset, size_t size, uint8_t *out) {
    (void)t;
    memcpy(out, ((simple_content *)c)->bytes.data + offset, size);
    return K2R_OK;
}

static void free_bytes(content *c) {
    buffer_free(&((simple_content *)c)->bytes);
}

k2r_status content_of_bytes(task *t, buffer *bytes, content **out) {
    static const content_class class = {.read = read_bytes, .destroy = free_bytes};
    if (bytes->failed || !(*out = content_new(&class, sizeof(simple_content), NULL)))
        return FAIL_MEMORY(t);
    (*out)->size = bytes->size;
    buffer_swap(bytes, &((simple_content *)*out)->bytes);
    return K2R_OK;
}

typedef struct {
    cache_item item;
    buffer bytes;
} chunk;

static void destroy_chunk(cache_item *item) {
    buffer_free(&((chunk *)item)->bytes);
    free(item);
}

static void chunk_release(chunk **c) {
    cache_release(take(c));
}

/* A content that is laid out has no chunks of its own, so it is streamed in equal ones. */
static k2r_status read_as_chunk(task *t, content *c, int64_t index, buffer *out) {
    uint64_t offset = (uint64_t)index * STREAM_BYTES;
    uint8_t *room = buffer_extend(out, MIN(STREAM_BYTES, c->size - offset));
    return room ? c->class->read(t, c, offset, out->size, room) : FAIL_MEMORY(t);
}

/* The caller releases the chunk even on failure. */
static k2r_status make_chunk(task *t, content *c, int64_t index, chunk **out) {
    *out = malloc(sizeof **out);
    if (!*out)
        return FAIL_MEMORY(t);
    **out = (chunk){.item = {.key = {c->cache_owner, index}, .references = 1, .destroy = destroy_chunk}};
    TRY((c->class->produce ? c->class->produce : read_as_chunk)(t, c, index, &(*out)->bytes));
    TRY(task_check(t));
    (*out)->item.bytes = sizeof **out + (*out)->bytes.capacity;
    return buffer_status(t, &(*out)->bytes);
}

typedef struct {
    content *content;
    int64_t first;
    uint64_t room; /* in the cache: a long answer does not push everything else out */
    _Atomic uint64_t kept;
    chunk *chunks[CHUNKS_IN_HAND];
} chunk_run;

/* The tiles that chunks push out of the cache leave holes too small for a chunk, so those are given back as it goes. */
static void keep_chunk(chunk_run *run, chunk **made) {
    uint64_t bytes = (*made)->item.bytes, before = atomic_fetch_add(&run->kept, bytes);
    if (before + bytes > run->room)
        return;
    *made = (chunk *)cache_insert(&(*made)->item);
    if (before / TRIM_EVERY != (before + bytes) / TRIM_EVERY)
        heap_give_back_holes();
}

static k2r_status measure_chunk(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    chunk_run *run = context;
    SCOPED(chunk_release) chunk *made = NULL;
    TRY(make_chunk(t, run->content, index, &made));
    run->content->chunk_ends[index] = made->bytes.size;
    if (made->bytes.size)
        keep_chunk(run, &made);
    return K2R_OK;
}

static k2r_status prepare(task *t, content *c) {
    if (c->class->prepare && !c->is_prepared)
        TRY(c->class->prepare(t, c));
    c->is_prepared = true;
    return K2R_OK;
}

static k2r_status measure(task *t, content *c) {
    TRY(prepare(t, c));
    if (c->chunk_count > MOST_CHUNKS)
        return FAIL(t, K2R_TOO_BIG,
                    "the answer is too long to measure; take a window of it, or stream it with k2r cat");
    if (!c->chunk_ends && !(c->chunk_ends = malloc(c->chunk_count * sizeof *c->chunk_ends)))
        return FAIL_MEMORY(t);
    chunk_run run = {c, .room = cache_read_counters().limit / 2};
    if (!c->class->is_serial)
        TRY(parallel_for(t, c->chunk_count, measure_chunk, &run));
    for (int64_t i = 0; c->class->is_serial && i < c->chunk_count; i++) {
        TRY(task_check(t));
        TRY(measure_chunk(t, &run, i, 0));
    }
    for (int64_t i = 1; i < c->chunk_count; i++)
        c->chunk_ends[i] += c->chunk_ends[i - 1];
    c->size = c->chunk_ends[c->chunk_count - 1];
    c->is_measured = true;
    return K2R_OK;
}

k2r_status content_measure(task *t, content *c) {
    if (c->is_measured)
        return K2R_OK;
    TRY(task_lock(t, &c->measuring));
    k2r_status status = c->is_measured ? K2R_OK : measure(t, c);
    pthread_mutex_unlock(&c->measuring);
    return status;
}

/* With the lock held, so that readers of one chunk wait for each other instead of all making it. */
static k2r_status bring_chunk(task *t, content *c, int64_t index) {
    cache_key key = {c->cache_owner, index};
    if (c->latest && cache_same_key(c->latest->key, key))
        return K2R_OK;
    cache_release(take(&c->latest));
    SCOPED(chunk_release) chunk *found = (chunk *)cache_find(key);
    if (!found)
        TRY(make_chunk(t, c, index, &found));
    if (found->bytes.size != c->chunk_ends[index] - (index ? c->chunk_ends[index - 1] : 0))
        return FAIL(t, K2R_DAMAGED, "a store changed while it was being read");
    c->latest = take(&found);
    return K2R_OK;
}

static int64_t chunk_at(const content *c, uint64_t offset) {
    int64_t lo = 0, hi = c->chunk_count - 1;
    while (lo < hi)
        if (c->chunk_ends[(lo + hi) / 2] <= offset)
            lo = (lo + hi) / 2 + 1;
        else
            hi = (lo + hi) / 2;
    return lo;
}

static k2r_status read_chunks(task *t, content *c, uint64_t offset, size_t size, uint8_t *out) {
    for (size_t done = 0, count; done < size; done += count) {
        int64_t index = chunk_at(c, offset + done);
        TRY(bring_chunk(t, c, index));
        const buffer *bytes = &((chunk *)c->latest)->bytes;
        uint64_t left = c->chunk_ends[index] - (offset + done);
        count = MIN(size - done, left);
        memcpy(out + done, bytes->data + bytes->size - left, count);
    }
    return K2R_OK;
}

k2r_status content_read(task *t, content *c, uint64_t offset, uint8_t *out, size_t *size) {
    TRY(content_measure(t, c));
    *size = offset < c->size ? MIN(*size, c->size - offset) : 0;
    if (!*size)
        return K2R_OK;
    if (c->class->read)
        return c->class->read(t, c, offset, *size, out);
    TRY(task_lock(t, &c->lock));
    k2r_status status = read_chunks(t, c, offset, *size, out);
    pthread_mutex_unlock(&c->lock);
    return status;
}

typedef struct {
    content *content;
    content_piece piece;
} piece_of_content;

static k2r_status make_piece(task *t, const void *context, uint8_t *out) {
    const piece_of_content *of = context;
    return of->piece.make(t, of->content, of->piece.context, out);
}

k2r_status content_read_piece(task *t, content *c, content_piece p, uint64_t offset, size_t size, uint8_t *out) {
    if (size == p.size && (uintptr_t)out % 8 == 0)
        return p.make(t, c, p.context, out);
    SCOPED_KEPT kept_bytes *kept = NULL;
    TRY(make_once(t, (cache_key){c->cache_owner, hash_mix(p.start, p.size)}, p.size, false, make_piece,
                  &(piece_of_content){c, p}, &kept));
    memcpy(out, kept->bytes + (offset - p.start), size);
    /* The next piece then gets this one's memory, and fresh pages can cost more than what is computed in them. */
    if (c->size < LARGE_CONTENT_BYTES || !kept_bytes_use_up(t, kept, size, p.size))
        return K2R_OK;
    bool is_in_order = atomic_exchange(&c->served_to, p.start + p.size) == p.start && p.start;
    if (is_in_order && p.size >= LARGE_PIECE_BYTES)
        c->lead = p.size + p.size / 2; /* the reader is about to ask for the next, so the middle of the one after */
    return K2R_OK;
}

uint64_t content_take_lead(content *c) {
    return c->lead ? atomic_exchange(&c->lead, 0) : 0;
}

typedef struct {
    const content *content;
    const atomic_bool *is_stopping;
} work_ahead;

static bool is_unwanted(void *context) {
    const work_ahead *work = context;
    return !work->content->served_to || *work->is_stopping;
}

void content_make_ahead(content *c, uint64_t offset, int threads, const atomic_bool *is_stopping) {
    work_ahead work = {c, is_stopping};
    SCOPED_TASK task t = task_begin(threads);
    t.interrupted = is_unwanted;
    t.context = &work;
    uint8_t byte;
    (void)content_read(&t, c, offset, &byte, &(size_t){1});
}

void content_rest(content *c) {
    c->served_to = 0;
    if (pthread_mutex_trylock(&c->lock) != 0)
        return;
    cache_release(take(&c->latest));
    pthread_mutex_unlock(&c->lock);
}

static k2r_status stream_chunk(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    chunk_run *run = context;
    return make_chunk(t, run->content, run->first + index, &run->chunks[index]);
}

k2r_status content_stream(task *t, content *c, byte_sink sink, void *context) {
    TRY(prepare(t, c));
    int64_t count = c->class->produce ? c->chunk_count : ceil_div((int64_t)c->size, STREAM_BYTES);
    int64_t in_hand = c->class->is_serial ? 1 : MIN(CHUNKS_IN_HAND, 2 * t->threads);
    for (chunk_run run = {.content = c}; run.first < count; run.first += in_hand) {
        k2r_status status = parallel_for(t, MIN(in_hand, count - run.first), stream_chunk, &run);
        for (int i = 0; i < MIN(in_hand, count - run.first); i++) {
            if (!status && run.chunks[i]->bytes.size)
                status = sink(t, context, run.chunks[i]->bytes.data, run.chunks[i]->bytes.size);
            chunk_release(&run.chunks[i]);
        }
        TRY(status);
    }
    return K2R_OK;
}
