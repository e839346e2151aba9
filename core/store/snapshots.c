#include "store/snapshots.h"

void snapshots_free(snapshot_chain *h) {
    tile_release(&h->snapshot);
    tile_release(&h->held_as_snapshot);
    buffer_free(&h->held.bytes);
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
                          bool copied, coded_tile *due) {
    /* A uniform tile is no use as a snapshot, so the one before it stays, unless the interval is fixed. */
    if (rule->is_series && !due->entry.back && (due->bytes.size || rule->snapshot_every)) {
        tile_release(&h->snapshot);
        h->has_snapshot = true;
        h->snapshot_was_copied = copied;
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
    h->snapshot_was_copied = false;
    h->snapshot_step = step;
    h->held.entry.back = 0;
    buffer_truncate(&h->held.bytes, 0);
    put_bytes(&h->held.bytes, h->snapshot->bytes, h->snapshot->size);
    return buffer_status(t, &h->held.bytes);
}

k2r_status snapshots_encode(task *t, snapshot_chain *h, const snapshot_rule *rule, int64_t step, tile_input *in,
                            coded_tile *due) {
    if (!rule->snapshot_every || step % rule->snapshot_every) {
        TRY(recall_snapshot(t, h, rule->file, in->shape));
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
    tile_release(&h->held_as_snapshot);
    bool is_log = chosen != &out.snapshot;
    if (is_log && rule->looks_ahead)
        TRY(open_copy(t, in->shape, &out.summary, &out.snapshot, &h->held_as_snapshot));
    due->entry = (entry){.summary = out.summary, .back = is_log ? (uint32_t)(step - h->snapshot_step) : 0};
    buffer_swap(&due->bytes, chosen);
    return advance(t, h, rule, step, in->shape, false, due);
}

k2r_status snapshots_copy(task *t, snapshot_chain *h, const snapshot_rule *rule, int64_t step, tile_shape shape,
                          coded_tile *due) {
    tile_release(&h->held_as_snapshot);
    return advance(t, h, rule, step, shape, true, due);
}

void snapshots_written(snapshot_chain *h, int64_t step, const entry *e) {
    if (h->has_snapshot && step == h->snapshot_step)
        h->snapshot_entry = *e;
}

k2r_status snapshots_resume(task *t, snapshot_chain *h, const store *s, tile_address last) {
    TRY(store_entry(t, s, last, 0, &h->snapshot_entry));
    last.plane.step -= h->snapshot_entry.back;
    TRY(store_entry(t, s, last, 0, &h->snapshot_entry));
    h->has_snapshot = !h->snapshot_entry.back;
    h->snapshot_step = last.plane.step;
    return K2R_OK;
}
