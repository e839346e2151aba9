#include "vector/layer_writer.h"

#include "vector/feature_block.h"

/* A smaller layer has plain blocks, which version 1 reads. */
enum { WORTH_CODING = 64 << 10 };

typedef struct {
    int64_t fid;
    uint64_t offset; /* in the scratch file, which also tells the order of arrival */
    uint32_t size, position;
    union {
        struct {
            double x, y; /* the middle of its envelope; NaN if it is empty */
        };
        uint64_t key;
    };
} ticket;

void put_attribute(buffer *attributes, const char *text) {
    put_char(attributes, (char)(text != NULL));
    if (text)
        put_bytes(attributes, text, strlen(text) + 1);
}

k2r_status layer_writer_begin(task *t, const char *path, bool replace, layer_writer *w) {
    w->extent = NO_ENVELOPE;
    TRY(container_create(t, path, replace, &w->file));
    return new_file_create(t, path, true, &w->scratch);
}

void layer_writer_free(layer_writer *w) {
    container_writer_free(&w->file);
    new_file_close(&w->scratch);
    buffer_free(&w->pending);
    buffer_free(&w->tickets);
}

static k2r_status spill(task *t, layer_writer *w) {
    TRY(buffer_status(t, &w->pending));
    TRY(write_at(t, w->scratch.fd, w->spilled, w->pending.data, w->pending.size));
    w->spilled += w->pending.size;
    buffer_truncate(&w->pending, 0);
    return task_check(t);
}

k2r_status layer_writer_add(task *t, layer_writer *w, const feature *f) {
    const geometry *g = &f->geometry;
    size_t start = w->pending.size;
    put_plain_feature(&w->pending, f);
    if (w->pending.size - start > MOST_FEATURE_BYTES)
        return FAIL(t, K2R_TOO_BIG, "feature %lld is past the limit of %d MiB", (long long)f->fid,
                    MOST_FEATURE_BYTES >> 20);
    if (w->tickets.size == MOST_FEATURES * sizeof(ticket))
        return FAIL(t, K2R_TOO_BIG, "there are more than %d features", MOST_FEATURES);

    envelope e = envelope_of_points(g->xy, g->point_count);
    w->extent = envelope_union(w->extent, e);
    put_bytes(&w->tickets,
              &(ticket){f->fid, w->spilled + start, (uint32_t)(w->pending.size - start), .x = e.west / 2 + e.east / 2,
                        .y = e.south / 2 + e.north / 2},
              sizeof(ticket));
    TRY(buffer_status(t, &w->tickets));
    return w->pending.size > 1 << 20 ? spill(t, w) : K2R_OK;
}

static uint32_t grid_place(double value, double lo, double hi) {
    return hi > lo ? (uint32_t)CLAMP((value / 2 - lo / 2) / (hi / 2 - lo / 2) * 0x1p24, 0, 0xffffff) : 0;
}

static uint64_t hilbert_key(uint32_t x, uint32_t y) {
    uint64_t key = 0;
    for (int bit = 23; bit >= 0; bit--) {
        uint32_t right = x >> bit & 1, up = y >> bit & 1, turned = right ? ~x : x;
        key = key << 2 | (3 * right ^ up);
        if (!up)
            x = right ? ~y : y, y = turned;
    }
    return key;
}

static int by_arrival(const ticket *a, const ticket *b) {
    return (a->offset > b->offset) - (a->offset < b->offset);
}

static int by_key(const void *first, const void *second) {
    const ticket *a = first, *b = second;
    return a->key != b->key ? (a->key > b->key ? 1 : -1) : by_arrival(a, b);
}

static int by_fid(const void *first, const void *second) {
    const ticket *a = first, *b = second;
    return a->fid != b->fid ? (a->fid > b->fid ? 1 : -1) : by_arrival(a, b);
}

static k2r_status write_block(task *t, layer_writer *w, const ticket *tickets, size_t count, branch *made) {
    buffer *block = &w->pending;
    buffer_truncate(block, 0);
    for (const ticket *next = tickets; next < tickets + count; next++) {
        uint8_t *record = buffer_extend(block, next->size);
        if (!record)
            return FAIL_MEMORY(t);
        TRY(read_at(t, w->scratch.fd, next->offset, record, next->size));
    }
    feature features[FANOUT];
    cursor c = cursor_over(block->data, block->size);
    made->envelope = NO_ENVELOPE;
    for (feature *f = features; f < features + count; f++) {
        *f = get_plain_feature(&c);
        made->envelope = envelope_union(made->envelope, envelope_of_points(f->geometry.xy, f->geometry.point_count));
    }
    TRY(task_check(t));
    SCOPED_BUFFER buffer coded = {0};
    if (w->file.features & FEATURE_CODED_BLOCKS) {
        TRY(block_encode(t, features, (int)count, &coded));
        block = &coded;
    }
    return container_put(t, &w->file, block->data, block->size, &made->piece);
}

static k2r_status write_tree(task *t, layer_writer *w, const ticket *tickets, size_t count, branch *root) {
    size_t width = MAX(1, (count + FANOUT - 1) / FANOUT);
    SCOPED_MEMORY branch *level = calloc(width, sizeof *level);
    if (!level)
        return FAIL_MEMORY(t);
    level->envelope = NO_ENVELOPE;
    for (size_t i = 0; i < count; i += FANOUT)
        TRY(write_block(t, w, tickets + i, MIN(FANOUT, count - i), &level[i / FANOUT]));
    for (; width > 1; width = (width + FANOUT - 1) / FANOUT)
        for (size_t i = 0; i < width; i += FANOUT) {
            branch parent = {.envelope = NO_ENVELOPE};
            for (size_t child = i; child < MIN(i + FANOUT, width); child++)
                parent.envelope = envelope_union(parent.envelope, level[child].envelope);
            TRY(container_put(t, &w->file, level + i, MIN(FANOUT, width - i) * sizeof *level, &parent.piece));
            level[i / FANOUT] = parent;
        }
    *root = *level;
    return K2R_OK;
}

static k2r_status write_order(task *t, container_writer *out, ticket *tickets, size_t count, buffer *pieces) {
    for (size_t i = 0; i < count; i++)
        tickets[i].position = (uint32_t)i;
    if (count)
        qsort(tickets, count, sizeof *tickets, by_fid);
    for (size_t first = 0; first < count; first += ORDER_PAGE) {
        uint32_t positions[ORDER_PAGE];
        size_t in_page = MIN(ORDER_PAGE, count - first);
        for (size_t i = 0; i < in_page; i++)
            positions[i] = tickets[first + i].position;
        piece where;
        TRY(container_put(t, out, positions, in_page * sizeof *positions, &where));
        put_bytes(pieces, &where, sizeof where);
    }
    return buffer_status(t, pieces);
}

k2r_status layer_writer_finish(task *t, layer_writer *w, const crs_info *crs, const field *fields, int field_count) {
    if (field_count > MOST_FIELDS)
        return FAIL(t, K2R_TOO_BIG, "there are more than %d attributes", MOST_FIELDS);
    TRY(spill(t, w));
    ticket *tickets = (ticket *)w->tickets.data;
    size_t count = w->tickets.size / sizeof *tickets;
    for (size_t i = 0; i < count; i++)
        tickets[i].key = isnan(tickets[i].x) ? UINT64_MAX
                                             : hilbert_key(grid_place(tickets[i].x, w->extent.west, w->extent.east),
                                                           grid_place(tickets[i].y, w->extent.south, w->extent.north));
    if (count)
        qsort(tickets, count, sizeof *tickets, by_key);

    SCOPED_BUFFER buffer order = {0};
    SCOPED_BUFFER buffer root = {0};
    branch top;
    w->file.features = w->spilled >= WORTH_CODING ? FEATURE_CODED_BLOCKS : 0;
    TRY(write_tree(t, w, tickets, count, &top));
    TRY(write_order(t, &w->file, tickets, count, &order));
    put_varint(&root, count);
    crs_write(&root, crs);
    put_varint(&root, field_count);
    for (int i = 0; i < field_count; i++) {
        put_string(&root, fields[i].name);
        put_varint(&root, fields[i].type);
    }
    put_bytes(&root, &top, sizeof top);
    put_blob(&root, order.data, order.size);
    return container_commit(t, &w->file, CONTENT_LAYER, &root);
}
