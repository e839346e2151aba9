/* Tiles: every type, pattern and encoding, on every set of kernels. */
#include "support.h"

#include "codec/tile.h"
#include "succinct/dac.h"

static const int SIDES[] = {1, 2, 15, 16, 17, 33, 64, 65, 100, 255, 256, 256};

static tile_output encode(view *array, int64_t step, encoding_choice choice, const tile *snapshot) {
    const raster *r = &array->raster;
    SCOPED_CELLS cells canvas = cells_allocate(r->type, TILE_SIDE, TILE_SIDE);
    ASSERT_OK(view_read(&the_task, array, (plane){step, 0}, raster_area(r), canvas));
    tile_output out = {0};
    ASSERT_OK(tile_encode(
        &the_task, &(tile_input){{r->type, (int)r->width, (int)r->height}, canvas, r->fill, choice, {snapshot}}, &out));
    return out;
}

static tile *open_bytes(const raster *r, const summary *s, const buffer *bytes, tile *snapshot) {
    tile *opened = tile_allocate((tile_shape){r->type, (int)r->width, (int)r->height}, s, bytes->size);
    memcpy(opened->bytes, buffer_text(bytes), bytes->size);
    ASSERT_OK(tile_open(&the_task, opened, snapshot));
    return opened;
}

typedef struct {
    view view;
    const tile *tile;
} tile_view;

static k2r_status read_tile(task *t, view *v, plane p, area a, cells out) {
    (void)p;
    return tile_read(t, ((tile_view *)v)->tile, a, v->raster.fill, out);
}

static bounds bound_tile(task *t, view *v, plane p, area a) {
    (void)t, (void)p;
    return tile_bounds(((tile_view *)v)->tile, a);
}

static void assert_tile_is(view *array, int64_t step, const tile *opened, uint64_t seed) {
    static const view_class class = {read_tile, bound_tile};
    tile_view actual = {{.class = &class, .raster = array->raster}, opened};
    assert_same_area(array, &actual.view, (plane){step, 0}, raster_area(&array->raster));
    for (int i = 0; i < 12; i++)
        assert_same_area(array, &actual.view, (plane){step, 0},
                         random_area(&array->raster, i % 4 ? 0 : i / 4 + 1, &seed));
}

static view *random_tile(uint64_t seed, int64_t steps) {
    uint64_t state = seed;
    int64_t w = SIDES[random_below(&state, COUNT_OF(SIDES))];
    raster shape = raster_plain(w, SIDES[random_below(&state, COUNT_OF(SIDES))], (k2r_type)(seed % TYPE_COUNT));
    shape.steps = steps;
    return random_array(shape, seed / TYPE_COUNT % VALUE_PATTERNS,
                        random_below(&state, 3) ? random_below(&state, GAP_PATTERNS) : GAPS_NONE, seed);
}

/* Each set must write the same bytes, and read those of the others. */
static void kernel_sets_agree(void **state) {
    (void)state;
    const kernel_set *usual = kernels();
    for (uint64_t seed = 0; seed < 4 * (uint64_t)TYPE_COUNT * VALUE_PATTERNS; seed += SEED_STEP) {
        SCOPED_VIEW view *array = random_tile(seed, 1);
        SCOPED(tile_output_free) tile_output first = encode(array, 0, (encoding_choice){0}, NULL);
        for (int i = 0; kernels_available(i); i++) {
            kernels_use(kernels_available(i));
            SCOPED(tile_output_free) tile_output again = encode(array, 0, (encoding_choice){0}, NULL);
            assert_true(same_blob((blob){first.snapshot.data, first.snapshot.size},
                                  (blob){again.snapshot.data, again.snapshot.size}));
            assert_true(first.summary.excess == again.summary.excess &&
                        (first.summary.squares == again.summary.squares || isnan(again.summary.squares)));
            SCOPED_TILE tile *opened = open_bytes(&array->raster, &first.summary, &first.snapshot, NULL);
            assert_tile_is(array, 0, opened, seed);
        }
    }
    kernels_use(usual);
    for (int i = 0; kernels_available(i); i++)
        print_message("crossed %s\n", kernels_available(i)->name);
}

static void every_encoding_gives_back_snapshots_and_logs(void **state) {
    (void)state;
    static const encoding_choice choices[] = {{ENCODING_LEAF_TREE},    {ENCODING_K2},   {ENCODING_K2H},
                                              {ENCODING_2D1D},         {ENCODING_3D2D}, {ENCODING_K2, 2, 2, 0},
                                              {ENCODING_K2H, 8, 16, 1}};
    int logs = 0;
    for (uint64_t seed = 0; seed < (uint64_t)TYPE_COUNT * VALUE_PATTERNS; seed += SEED_STEP) {
        SCOPED_VIEW view *array = random_tile(seed + 800, 2);
        for (size_t i = 0; i < COUNT_OF(choices); i++) {
            if (i >= ENCODING_COUNT && seed % 7)
                continue;
            SCOPED(tile_output_free) tile_output first = encode(array, 0, choices[i], NULL);
            SCOPED_TILE tile *snapshot = open_bytes(&array->raster, &first.summary, &first.snapshot, NULL);
            assert_tile_is(array, 0, snapshot, seed);
            if (!encodings[choices[i].id]->has_logs)
                continue;
            SCOPED(tile_output_free) tile_output second = encode(array, 1, choices[i], snapshot);
            if (!second.logs[0].size)
                continue;
            SCOPED_TILE tile *log = open_bytes(&array->raster, &second.summary, &second.logs[0], snapshot);
            assert_tile_is(array, 1, log, seed);
            logs++;
        }
    }
    assert_in_range(logs, 100 / SEED_STEP / 2, 1000);
}

static void smallest_is_no_larger_than_any(void **state) {
    (void)state;
    for (uint64_t seed = 0; seed < 80; seed += 7) {
        SCOPED_VIEW view *array = random_tile(seed, 1);
        SCOPED(tile_output_free) tile_output smallest = encode(array, 0, (encoding_choice){ENCODING_SMALLEST}, NULL);
        size_t least = SIZE_MAX;
        for (encoding_id id = 0; id < ENCODING_COUNT; id++) {
            SCOPED(tile_output_free) tile_output one = encode(array, 0, (encoding_choice){id}, NULL);
            least = MIN(least, one.snapshot.size);
        }
        assert_int_equal(smallest.snapshot.size, least);
    }
}

static void bounds_of_a_leaf_are_exact(void **state) {
    (void)state;
    SCOPED_VIEW view *array = random_array(raster_plain(200, 256, K2R_INT16), VALUES_TERRAIN, GAPS_COAST, 1);
    for (encoding_id id = 0; id < ENCODING_COUNT; id++) {
        SCOPED(tile_output_free) tile_output out = encode(array, 0, (encoding_choice){id}, NULL);
        SCOPED_TILE tile *opened = open_bytes(&array->raster, &out.summary, &out.snapshot, NULL);
        for (squares leaves = squares_over(raster_area(&array->raster), LEAF_SIDE); squares_next(&leaves);) {
            bounds wanted = NO_BOUNDS, found = tile_bounds(opened, leaves.part);
            cells c = cells_at(array_plane(array, (plane){0, 0}), leaves.part.x, leaves.part.y);
            for (int64_t y = 0; y < leaves.part.h; y++)
                for (int64_t i = y * c.stride; i < y * c.stride + leaves.part.w; i++)
                    wanted = bounds_union(
                        wanted, c.valid[i] ? (bounds){((int16_t *)c.values)[i], ((int16_t *)c.values)[i], ALL_VALID}
                                           : NODATA_BOUNDS);
            assert_true(found.lo == wanted.lo && found.hi == wanted.hi && found.valid == wanted.valid);
        }
    }
}

static void a_shifted_step_with_the_same_mask_costs_a_few_bytes(void **state) {
    (void)state;
    raster shape = raster_plain(256, 256, K2R_INT16);
    shape.steps = 2;
    SCOPED_VIEW view *array = random_array(shape, VALUES_TERRAIN, GAPS_SCATTERED, 1);
    cells first = array_plane(array, (plane){0, 0}), second = array_plane(array, (plane){1, 0});
    for (int i = 0; i < TILE_CELLS; i++)
        key_store(K2R_INT16, second.values, i, key_load(K2R_INT16, first.values, i) + (first.valid[i] ? 20000 : 0));
    for (encoding_id id = ENCODING_LEAF_TREE; id <= ENCODING_K2H; id++) {
        SCOPED(tile_output_free) tile_output before = encode(array, 0, (encoding_choice){id}, NULL);
        SCOPED_TILE tile *snapshot = open_bytes(&array->raster, &before.summary, &before.snapshot, NULL);
        SCOPED(tile_output_free) tile_output after = encode(array, 1, (encoding_choice){id}, snapshot);
        assert_in_range(after.logs[0].size, 1, 64);
    }
}

static void dacs_read_in_order_and_in_place(void **state) {
    (void)state;
    for (uint64_t seed = 0; seed < 200; seed++) {
        uint64_t random = seed, numbers[DAC_MOST_NUMBERS], back[DAC_MOST_NUMBERS];
        int count = (int)random_below(&random, DAC_MOST_NUMBERS + 1), bits = (int)(seed % 65);
        for (int i = 0; i < count; i++)
            numbers[i] = next_random(&random) & low_bits(random_below(&random, 6) ? bits / 4 : bits);
        uint8_t bytes[DAC_MOST_BYTES] = {0};
        bit_writer w = {.data = bytes};
        dac_write(&w, numbers, count, bits);
        bit_reader in_order = bits_over(bytes, bits_size(&w)), in_place = in_order;
        uint32_t ranks[64], *room = ranks;
        dac_read(&in_order, back, count, bits);
        dac opened = dac_open(&in_place, count, bits, &room);
        assert_true(in_order.position == w.position && in_place.position == w.position);
        for (int i = 0; i < count; i++)
            assert_true(back[i] == numbers[i] && dac_at(&opened, i) == numbers[i]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(kernel_sets_agree),
                                       cmocka_unit_test(every_encoding_gives_back_snapshots_and_logs),
                                       cmocka_unit_test(smallest_is_no_larger_than_any),
                                       cmocka_unit_test(bounds_of_a_leaf_are_exact),
                                       cmocka_unit_test(a_shifted_step_with_the_same_mask_costs_a_few_bytes),
                                       cmocka_unit_test(dacs_read_in_order_and_in_place)};
    return cmocka_run_group_tests(tests, support_begin, support_end);
}
