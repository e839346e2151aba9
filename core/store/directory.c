#include "store/directory.h"

/* The lowest bits of an entry's first number: two in a compact page, and one in another. */
enum { ENTRY_PLAIN, ENTRY_LOG, ENTRY_REPEAT };

/* Whether the sum of squares is so small that `squares` gives it exactly. */
static bool has_whole_squares(k2r_type type, const summary *s) {
    uint64_t range = (uint64_t)s->hi - (uint64_t)s->lo;
    return !type_is_float(type) && range < 1 << 18 && (uint128)range * range * s->count < UINT64_C(1) << 36;
}

static void write_summary(buffer *out, k2r_type type, bool is_compact, const summary *s, uint64_t *last_lo) {
    put_varint(out, s->count);
    if (!s->count)
        return;
    put_varint(out, zigzag((int64_t)((uint64_t)s->lo - *last_lo)));
    put_varint(out, (uint64_t)s->hi - (uint64_t)s->lo);
    *last_lo = (uint64_t)s->lo;
    if (s->lo == s->hi)
        return;
    /* Infinities of both signs make a NaN, whose sign would differ between processors. */
    if (type_is_float(type))
        put_double(out, isnan(s->sum) ? NAN : s->sum);
    else
        put_varint(out, s->excess);
    if (is_compact && has_whole_squares(type, s)) {
        double excess = (double)s->excess, pairs = (s->squares + excess * excess / (double)s->count - excess) / 2;
        put_varint(out, pairs > 0 && pairs < 0x1p36 ? (uint64_t)(pairs + 0.5) : 0);
    } else {
        put_double(out, isnan(s->squares) ? NAN : s->squares);
    }
}

void page_write(buffer *out, k2r_type type, bool is_compact, const entry *entries, int count) {
    uint64_t end = 0, last_lo = 0;
    for (const entry *e = entries; e < entries + count; e++) {
        if (e->repeats) {
            put_varint(out, (uint64_t)e->repeats << 2 | ENTRY_REPEAT);
            continue;
        }
        put_varint(out, (uint64_t)e->piece.size << (1 + is_compact) | (e->back ? ENTRY_LOG : ENTRY_PLAIN));
        if (e->back)
            put_varint(out, e->back);
        if (e->piece.size) {
            put_varint(out, zigzag((int64_t)(e->piece.offset - end)));
            put_fixed(out, e->piece.checksum, 4);
            end = e->piece.offset + e->piece.size;
        }
        write_summary(out, type, is_compact, &e->summary, &last_lo);
    }
}

static summary read_summary(cursor *c, k2r_type type, bool is_compact, uint64_t *last_lo) {
    uint64_t count = get_varint(c, MOST_CELLS);
    if (!count)
        return (summary){0};
    *last_lo += (uint64_t)unzigzag(get_varint(c, UINT64_MAX));
    c->failed |= (int64_t)*last_lo < type_min_key(type) || (int64_t)*last_lo > type_max_key(type);
    summary s = summary_uniform(type, (int64_t)*last_lo, count);
    uint64_t range = get_varint(c, (uint64_t)type_max_key(type) - *last_lo);
    if (!range)
        return s;
    s.hi = (int64_t)(*last_lo + range);
    if (type_is_float(type))
        s.sum = get_double(c);
    else
        c->failed |= (s.excess = get_wide_varint(c)) > (uint128)range * count;
    if (is_compact && has_whole_squares(type, &s)) {
        uint128 scaled_squares = (2 * (uint128)get_varint(c, UINT64_C(1) << 36) + s.excess) * count;
        c->failed |= scaled_squares < s.excess * s.excess;
        s.squares = (double)(scaled_squares - s.excess * s.excess) / (double)count;
    } else {
        s.squares = get_double(c);
    }
    return s;
}

void page_read(cursor *c, k2r_type type, bool is_compact, entry *entries, int count) {
    uint64_t end = 0, last_lo = 0;
    int kind_bits = 1 + is_compact;
    for (entry *e = entries; e < entries + count; e++) {
        uint64_t head = get_varint(c, (MOST_PIECE_BYTES << kind_bits) + ENTRY_LOG), kind = head & low_bits(kind_bits);
        if (kind >= ENTRY_REPEAT) {
            *e = (entry){.repeats = (uint32_t)(head >> kind_bits)};
            c->failed |= kind != ENTRY_REPEAT || !e->repeats;
            continue;
        }
        *e = (entry){.piece.size = (uint32_t)(head >> kind_bits)};
        if (kind == ENTRY_LOG)
            e->back = (uint32_t)get_varint(c, MOST_STEPS);
        if (e->piece.size) {
            e->piece.offset = end + (uint64_t)unzigzag(get_varint(c, UINT64_MAX));
            e->piece.checksum = (uint32_t)get_fixed(c, 4);
            end = e->piece.offset + e->piece.size;
        }
        e->summary = read_summary(c, type, is_compact, &last_lo);
    }
    c->failed |= cursor_left(c) != 0;
}

level_grid level_grid_of(const raster *r, int shift) {
    level_grid g = {.shift = shift, .width = ((r->width - 1) >> shift) + 1, .height = ((r->height - 1) >> shift) + 1};
    g.across = ceil_div(g.width, TILE_SIDE);
    g.down = ceil_div(g.height, TILE_SIDE);
    while (entries_at(MAX(g.across, g.down), g.depth) > 1)
        g.depth++;
    return g;
}

static k2r_status put_page(task *t, container_writer *w, k2r_type type, const entry *entries, int count, piece *where) {
    SCOPED_BUFFER buffer bytes = {0};
    page_write(&bytes, type, w->features & FEATURE_COMPACT_PAGES, entries, count);
    TRY(buffer_status(t, &bytes));
    return container_put(t, w, bytes.data, bytes.size, where);
}

/* An entry, or blank ones side by side: held singly, the empty stretches of a very wide mosaic would take gigabytes. */
typedef struct {
    entry entry;
    int64_t end; /* the place after the last of them */
} repeated_entry;

static bool is_blank(const entry *e) {
    return !e->summary.count && !e->piece.size && !e->back && !e->repeats;
}

static k2r_status hold_entry(task *t, buffer *rows, const entry *e, int64_t place) {
    repeated_entry *last = rows->size ? (repeated_entry *)(rows->data + rows->size) - 1 : NULL;
    if (last && is_blank(&last->entry) && is_blank(e))
        last->end++;
    else
        put_bytes(rows, &(repeated_entry){*e, place + 1}, sizeof *last);
    return buffer_status(t, rows);
}

static const entry *held_entry(const buffer *rows, int64_t place) {
    const repeated_entry *all = (const repeated_entry *)rows->data;
    size_t lo = 0, hi = rows->size / sizeof *all - 1;
    while (lo < hi)
        if (all[(lo + hi) / 2].end <= place)
            lo = (lo + hi) / 2 + 1;
        else
            hi = (lo + hi) / 2;
    return &all[lo].entry;
}

static k2r_status add_at_depth(task *t, tile_tree_builder *b, container_writer *w, int depth, const entry *e) {
    if (depth == b->grid.depth) {
        b->root = *e;
        return K2R_OK;
    }
    int64_t across = entries_at(b->grid.across, depth), all = across * entries_at(b->grid.down, depth);
    int64_t held = b->added[depth]++ % (PAGE_SIDE * across) + 1;
    if (held == 1)
        buffer_truncate(&b->rows[depth], 0);
    TRY(hold_entry(t, &b->rows[depth], e, held - 1));
    if (b->added[depth] == all)
        b->added[depth] = 0;
    else if (held < PAGE_SIDE * across)
        return K2R_OK;

    for (int64_t left = 0; left < across; left += PAGE_SIDE) {
        entry page[PAGE_ENTRIES], parent = {0};
        int count = 0;
        for (int64_t row = 0; row < held; row += across)
            for (int64_t column = left; column < MIN(left + PAGE_SIDE, across); column++) {
                page[count] = *held_entry(&b->rows[depth], row + column);
                summary_add(b->type, &parent.summary, &page[count++].summary);
            }
        TRY(put_page(t, w, b->type, page, count, &parent.piece));
        TRY(add_at_depth(t, b, w, depth + 1, &parent));
    }
    return K2R_OK;
}

k2r_status tile_tree_add(task *t, tile_tree_builder *b, container_writer *w, const entry *tile) {
    return add_at_depth(t, b, w, 0, tile);
}

void tile_tree_free(tile_tree_builder *b) {
    for (int depth = 0; depth < MOST_DEPTH; depth++)
        buffer_free(&b->rows[depth]);
}

static k2r_status add_plane_entry(task *t, plane_tree_builder *b, container_writer *w, int depth, const entry *e);

static k2r_status flush_planes(task *t, plane_tree_builder *b, container_writer *w, int depth) {
    entry parent = {0};
    TRY(put_page(t, w, b->type, b->waiting[depth], b->count[depth], &parent.piece));
    b->count[depth] = 0;
    return add_plane_entry(t, b, w, depth + 1, &parent);
}

static k2r_status add_plane_entry(task *t, plane_tree_builder *b, container_writer *w, int depth, const entry *e) {
    if (b->count[depth] == PAGE_ENTRIES)
        TRY(flush_planes(t, b, w, depth));
    b->depth = MAX(b->depth, depth + 1);
    b->waiting[depth][b->count[depth]++] = *e;
    return K2R_OK;
}

k2r_status plane_tree_add(task *t, plane_tree_builder *b, container_writer *w, const entry *root) {
    return add_plane_entry(t, b, w, 0, root);
}

k2r_status plane_tree_finish(task *t, plane_tree_builder *b, container_writer *w, piece *root) {
    for (int depth = 0; depth + 1 < b->depth; depth++)
        TRY(flush_planes(t, b, w, depth));
    return put_page(t, w, b->type, b->waiting[b->depth - 1], b->count[b->depth - 1], root);
}
