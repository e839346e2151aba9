#include "neighbours/samples.h"

k2r_status read_round_samples(task *t, view *v, plane p, area a, cells out, block_reader read_part) {
    if (!a.level)
        return read_part(t, v, p, a, out);
    int64_t spacing = INT64_C(1) << a.level;
    bool are_close = spacing <= MAX(LEAF_SIDE, 2 * v->reach + 1);
    int64_t side = are_close ? MAX(TILE_SIDE, INT64_C(2) << bit_width(v->reach)) : spacing;
    for (squares s = squares_shifted(a, side, v->phase_x, v->phase_y); squares_next(&s);) {
        TRY(task_check(t));
        TRY(read_part(t, v, p, s.part, cells_of_part(out, a, s.part)));
    }
    return K2R_OK;
}
