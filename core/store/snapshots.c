#include "store/snapshots.h"

void snapshots_free(snapshot_chain *h) {
    tile_release(&h->snapshot);
    tile_release(&h->held_as_snapshot);
    snapshot_pool_free(&h->pool);
    buffer_free(&h->held.bytes);
    buffer_free(&h->written.bytes);
}

static k2r_status open_copy(task *t, tile_shape shape, const summary *s, const buffer *bytes, tile **out) {
    *out = tile_allocate(shape, s, bytes->size);
    if (!*out)
        return FAIL_MEMORY(t);
    if (bytes->size)
        memcpy((*out)->bytes, bytes->data, bytes->size);
    return tile_open(t, *out, NULL);
}

static k2r_status recall_snapshot(task *t, snapshot_chain *h, const container_writer *file, tile_shape shape) {
    if (!h->has_snapshot || h->snapshot)
        return K2R_OK;
    h->snapshot = tile_allocate(shape, &h->snapshot_entry.summary, h->snapshot_entry.piece.size);
    if (!h->snapshot)
        return FAIL_MEMORY(t);
    TRY(container_read_back(t, file, h->snapshot_entry.piece, h->snapshot->bytes));
    return tile_open(t, h->snapshot, NULL);
}

/* Makes `due`, the tile of `step`, part of the history, and trades it for the held one when looking ahead. */
static k2r_status advance(task *t, snapshot_chain *h, const snapshot_rule *rule, int64_t step, tile_shape shape,
                          coded_tile *due) {
    /* A uniform tile is no use as a snapshot, so the one before it stays, unless the interval is fixed. */
    if (rule->is_series && !due->entry.back && (due->bytes.size || rule->snapshot_every)) {
        tile_release(&h->snapshot);
        h->has_snapshot = true;
        h->snapshot_step = step;
        if (rule->looks_ahead)
            TRY(open_copy(t, shape, &due->entry.summary, &due->bytes, &h->snapshot));
    }
    if (rule->looks_ahead) {
        coded_tile before = h->held;
        h->held = *due;
        *due = before;
    } else {
        tile_release(&h->snapshot);
    }
    return K2R_OK;
}

static k2r_status promote_held(task *t, snapshot_chain *h, int64_t step) {
    tile_release(&h->snapshot);
    h->snapshot = take(&h->held_as_snapshot);
    h->snapshot_step = step;
    h->held.entry.back = 0;
    buffer_truncate(&h->held.bytes, 0);
    put_bytes(&h->held.bytes, h->snapshot->bytes, h->snapshot->size);
    return buffer_status(t, &h->held.bytes);
}

/* While the pool fills, a log that saves little is worth less than a snapshot that later steps may use. That holds for
 * dense tiles, of a bit a cell or more. */
static bool is_worth_pooling(const snapshot_chain *h, const snapshot_rule *rule, int64_t step, tile_shape shape,
                             size_t as_snapshot, size_t as_log) {
    enum { STEPS_TO_REPAY = 96 };
    return rule->pooled > 1 && h->pool.count < rule->pooled && step + STEPS_TO_REPAY <= rule->steps &&
           8 * as_log >= (size_t)shape.w * shape.h && as_snapshot < as_log + as_log / 7;
}

k2r_status snapshots_encode(task *t, snapshot_chain *h, const snapshot_rule *rule, int64_t step, tile_input *in,
                            coded_tile *due) {
    if (!rule->snapshot_every || step % rule->snapshot_every) {
        TRY(recall_snapshot(t, h, rule->file, in->shape));
        TRY(snapshot_pool_trade(t, &h->pool, rule->pooled, in, &h->snapshot, &h->snapshot_step));
        in->snapshots[0] = h->snapshot;
        in->snapshots[1] = h->held_as_snapshot;
    }
    SCOPED(tile_output_free) tile_output out = {0};
    TRY(tile_encode(t, in, &out));

    buffer *chosen = &out.snapshot;
    if (out.logs[0].size && (rule->snapshot_every || out.logs[0].size < chosen->size))
        chosen = &out.logs[0];
    if (out.logs[1].size && h->held_as_snapshot->size + out.logs[1].size < h->held.bytes.size + chosen->size) {
        TRY(promote_held(t, h, step - 1));
        chosen = &out.logs[1];
    }
    if (is_worth_pooling(h, rule, step, in->shape, out.snapshot.size, chosen->size))
        chosen = &out.snapshot;
    tile_release(&h->held_as_snapshot);
    bool is_log = chosen != &out.snapshot;
    if (is_log && rule->looks_ahead)
        TRY(open_copy(t, in->shape, &out.summary, &out.snapshot, &h->held_as_snapshot));
    due->entry = (entry){.summary = out.summary, .back = is_log ? (uint32_t)(step - h->snapshot_step) : 0};
    buffer_swap(&due->bytes, chosen);
    return advance(t, h, rule, step, in->shape, due);
}

k2r_status snapshots_copy(task *t, snapshot_chain *h, const snapshot_rule *rule, int64_t step, tile_shape shape,
                          coded_tile *due) {
    tile_release(&h->held_as_snapshot);
    return advance(t, h, rule, step, shape, due);
}

static bool repeats_last(const snapshot_chain *h, int64_t step, const coded_tile *coded) {
    const entry *a = &h->written.entry, *b = &coded->entry;
    bool same_snapshot = a->back ? step - b->back == h->written_step - a->back : !b->back;
    return coded->bytes.size && same_snapshot && a->summary.count == b->summary.count &&
           a->summary.lo == b->summary.lo && a->summary.hi == b->summary.hi &&
           same_blob((blob){h->written.bytes.data, h->written.bytes.size},
                     (blob){coded->bytes.data, coded->bytes.size});
}

k2r_status snapshots_write(task *t, snapshot_chain *h, container_writer *file, int64_t step, coded_tile *coded) {
    enum { MOST_KEPT_BYTES = 512 }; /* a larger tile that repeats soon becomes a snapshot with tiny logs */
    if (repeats_last(h, step, coded)) {
        coded->entry.piece = h->written.entry.piece;
        coded->entry.repeats = (uint32_t)(step - h->written_step);
    } else {
        TRY(container_put(t, file, coded->bytes.data, coded->bytes.size, &coded->entry.piece));
        if (file->features & FEATURE_COMPACT_PAGES && coded->bytes.size && coded->bytes.size <= MOST_KEPT_BYTES) {
            buffer_swap(&h->written.bytes, &coded->bytes);
            h->written.entry = coded->entry;
            h->written_step = step;
        }
    }
    buffer_free(&coded->bytes);
    if (h->has_snapshot && step == h->snapshot_step)
        h->snapshot_entry = coded->entry;
    return K2R_OK;
}

k2r_status snapshots_resume(task *t, snapshot_chain *h, const store *s, tile_address last) {
    h->copyable_from = last.plane.step + 1;
    TRY(store_entry(t, s, last, 0, &h->snapshot_entry));
    last.plane.step -= h->snapshot_entry.back;
    TRY(store_entry(t, s, last, 0, &h->snapshot_entry));
    h->has_snapshot = !h->snapshot_entry.back;
    h->snapshot_step = last.plane.step;
    return K2R_OK;
}
