/* One leaf's codes to bits and back, in whichever mode is shortest. */
#pragma once

#define LANE_BITS 16
#include "kernels/predicted.h"
#define LANE_BITS 32
#include "kernels/predicted.h"
#define LANE_BITS 64
#include "kernels/predicted.h"

#include "kernels/classes.h"

static void encode_leaf(bit_writer *w, const uint64_t *codes, const leaf_mask *valid, uint64_t range, bool tight) {
    /* Both modes continue from the writer's unfinished byte, so that the loser is simply overwritten. */
    size_t start = w->position;
    uint8_t room[LEAF_MOST_BYTES];
    bit_writer classes = {room, start % 8, w->pending};
    int repeats = 0;
    for (int i = LEAF_SIDE; i < LEAF_CELLS; i++)
        repeats += codes[i] == codes[i - LEAF_SIDE];
    bool suits_classes = tight && repeats >= LEAF_CELLS / 3 && encode_classes(&classes, codes, valid, range);
    size_t class_bits = classes.position - start % 8;

    if (!suits_classes || range > 1 || class_bits > LEAF_CELLS / 2) {
        if (range <= UINT16_MAX)
            encode_predicted_16(w, codes, valid, range);
        else if (range <= UINT32_MAX)
            encode_predicted_32(w, codes, valid, range);
        else
            encode_predicted_64(w, codes, valid, range);
        if (!suits_classes || w->position - start <= class_bits)
            return;
    }
    memcpy(w->data + start / 8, room, bits_size(&classes));
    w->position = start + class_bits;
    w->pending = classes.pending;
}

static bool decode_leaf(bit_reader *r, uint64_t range, leaf *out) {
    leaf_mode mode = (leaf_mode)bits_get_short(r, MODE_BITS);
    out->lane_bits = range <= UINT16_MAX ? 16 : range <= UINT32_MAX ? 32 : 64;
    bool sound = mode >= MODE_COUNT     ? false
                 : mode == MODE_CLASSES ? decode_classes(r, range, out)
                 : out->lane_bits == 16 ? decode_predicted_16(r, mode, &out->valid, range, out->u16)
                 : out->lane_bits == 32 ? decode_predicted_32(r, mode, &out->valid, range, out->u32)
                                        : decode_predicted_64(r, mode, &out->valid, range, out->u64);
    return sound && !bits_overran(r);
}
