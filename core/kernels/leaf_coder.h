/* One leaf's codes to bits and back, in whichever mode is shortest. */
#pragma once

#define LANE_BITS 16
#include "kernels/predicted.h"
#define LANE_BITS 32
#include "kernels/predicted.h"
#define LANE_BITS 64
#include "kernels/predicted.h"

#include "kernels/classes.h"

/* Classes decode a miss at a time, so they must be clearly shorter than the other modes. */
static void encode_leaf(bit_writer *w, const uint64_t *codes, const leaf_mask *valid, uint64_t range, bool tight) {
    const bit_writer start = *w;
    if (tight && range == 1 && encode_classes(w, codes, valid, range, LEAF_CELLS / 2))
        return;
    if (range <= UINT16_MAX)
        encode_predicted_16(w, codes, valid, range);
    else if (range <= UINT32_MAX)
        encode_predicted_32(w, codes, valid, range);
    else
        encode_predicted_64(w, codes, valid, range);

    /* This continues from the same unfinished byte, so that it can simply overwrite the other. */
    uint8_t room[LEAF_MOST_BYTES];
    bit_writer classes = {room, start.position % 8, start.pending};
    size_t most_bits = (w->position - start.position) * 4 / 5;
    if (!tight || !encode_classes(&classes, codes, valid, range, most_bits) ||
        classes.position - start.position % 8 > most_bits)
        return;
    memcpy(w->data + start.position / 8, room, bits_size(&classes));
    w->position = start.position - start.position % 8 + classes.position;
    w->pending = classes.pending;
}

/* The wider lanes are kept out of line, so that they do not weigh on the narrow ones. */
__attribute__((noinline)) static bool decode_wide(bit_reader *r, leaf_mode mode, uint64_t range, leaf *out) {
    out->lane_bits = range <= UINT32_MAX ? 32 : 64;
    return out->lane_bits == 32 ? decode_predicted_32(r, mode, &out->valid, range, out->u32)
                                : decode_predicted_64(r, mode, &out->valid, range, out->u64);
}

static bool decode_leaf(bit_reader *reader, uint64_t range, leaf *out) {
    bit_reader r = {reader->data, reader->position, reader->end};
    leaf_mode mode = (leaf_mode)bits_get_short(&r, MODE_BITS);
    if (mode >= MODE_CLASSES || range > UINT16_MAX) {
        reader->position = r.position;
        return mode < MODE_COUNT &&
               (mode == MODE_CLASSES ? decode_classes(reader, range, out) : decode_wide(reader, mode, range, out)) &&
               !bits_overran(reader);
    }
    out->lane_bits = 16;
    bool sound = decode_predicted_16(&r, mode, &out->valid, range, out->u16);
    reader->position = r.position;
    return sound && !bits_overran(&r);
}
