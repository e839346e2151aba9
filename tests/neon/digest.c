/* Encodes generated tiles of every type, checks that they decode, and prints a digest of each for comparing machines.
 */
#include <stdio.h>

#include "codec/tile.h"

enum { PATTERNS = 8, SHAPES = 4 };

static uint64_t noise(int x, int y) {
    return kernels()->checksum((int[]){x, y}, sizeof(int[2]));
}

static double value_at(k2r_type type, int pattern, int x, int y) {
    double most = type_size(type) == 1 ? 120 : type_size(type) == 2 ? 3e4 : 2e9, rough = (double)(noise(x, y) % 1000);
    const double shares[PATTERNS] = {rough / 1000,
                                     (x * x + 2 * x * y) / 2e5,
                                     (x + y + rough / 100) / 600,
                                     (double)(noise(x, 0) % 100) / 100,
                                     (double)(noise(0, y) % 100) / 100,
                                     (double)(noise(x / 5, y / 7) % 6) / 6,
                                     rough > 980 ? rough / 1000 : 0.5,
                                     (x + 2 * y + rough / 300) / 100 / most};
    return shares[pattern] * most;
}

static k2r_status digest(task *t, tile_shape shape, int pattern, bool has_gaps) {
    SCOPED_CELLS cells in = cells_allocate(shape.type, TILE_SIDE, TILE_SIDE);
    SCOPED_CELLS cells out = cells_allocate(shape.type, TILE_SIDE, TILE_SIDE);
    if (!in.values || !out.values)
        return FAIL_MEMORY(t);
    for (int i = 0; i < TILE_CELLS; i++) {
        int x = i % TILE_SIDE, y = i / TILE_SIDE;
        in.valid[i] = !has_gaps || noise(x / 9, y / 3) % 8;
        key_store(shape.type, in.values, i, key_of(shape.type, in.valid[i] ? value_at(shape.type, pattern, x, y) : 0));
    }
    SCOPED(tile_output_free) tile_output made = {0};
    TRY(tile_encode(t, &(tile_input){shape, in, key_of(shape.type, 0), {ENCODING_LEAF_TREE}, {NULL}}, &made));
    SCOPED_TILE tile *opened = tile_allocate(shape, &made.summary, made.snapshot.size);
    if (!opened)
        return FAIL_MEMORY(t);
    memcpy(opened->bytes, buffer_text(&made.snapshot), opened->size);
    TRY(tile_open(t, opened, NULL));
    TRY(tile_read(t, opened, (area){0, 0, shape.w, shape.h, 0}, key_of(shape.type, 0), out));
    for (int i = 0; i < shape.h * TILE_SIDE; i++)
        if (i % TILE_SIDE < shape.w &&
            (in.valid[i] != out.valid[i] || key_load(shape.type, in.values, i) != key_load(shape.type, out.values, i)))
            return FAIL(t, K2R_DAMAGED, "cell %d of pattern %d came back changed", i, pattern);
    printf("%d %d %016llx %a %a\n", shape.type, pattern,
           (unsigned long long)kernels()->checksum(opened->bytes, opened->size), made.summary.sum,
           made.summary.squares);
    return K2R_OK;
}

int main(void) {
    SCOPED_TASK task t = task_begin(1);
    for (int n = 0; n < TYPE_COUNT * PATTERNS * SHAPES; n++) {
        int side = n & 1 ? TILE_SIDE : 77;
        if (digest(&t, (tile_shape){n / SHAPES / PATTERNS, side, side}, n / SHAPES % PATTERNS, n & 2) != K2R_OK) {
            fprintf(stderr, "%s\n", t.error.message);
            return 1;
        }
    }
    return 0;
}
