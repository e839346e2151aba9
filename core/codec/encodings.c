/* The table of encodings, and their names. */
#include "base/number.h"
#include "codec/encoding.h"

const encoding *const encodings[ENCODING_COUNT] = {&leaf_tree_encoding, &k2_encoding, &k2h_encoding, &map_2d1d_encoding,
                                                   &map_3d2d_encoding};

static bool is_usable_k(long double k) {
    return k == 2 || k == 4 || k == 8 || k == 16;
}

static k2r_status parse_shape(task *t, const char *text, encoding_choice *out) {
    long double numbers[3] = {0};
    for (int i = 0; i < 3 && text; i++) {
        text += scan_number(text, &numbers[i]);
        text = *text == (i < 2 ? ',' : 0) ? text + 1 : NULL;
    }
    if (!text || !is_usable_k(numbers[0]) || !is_usable_k(numbers[1]) || numbers[2] < 0 || numbers[2] > 8 ||
        numbers[2] != floorl(numbers[2]))
        return FAIL(t, K2R_INVALID,
                    "the tree's shape is K1,K2,N1, as in k2:4,2,2: each K is 2, 4, 8 or 16, and the first N1 levels, 0 "
                    "to 8, use K1");
    *out = (encoding_choice){out->id, (int)numbers[0], (int)numbers[1], (int)numbers[2]};
    return K2R_OK;
}

k2r_status parse_encoding(task *t, const char *text, encoding_choice *out) {
    *out = (encoding_choice){.id = ENCODING_SMALLEST};
    size_t length = strcspn(text, ":");
    for (encoding_id id = 0; id < ENCODING_COUNT; id++)
        if (strlen(encodings[id]->name) == length && strncmp(text, encodings[id]->name, length) == 0)
            out->id = id;
    if (text[length] && (out->id == ENCODING_K2 || out->id == ENCODING_K2H))
        return parse_shape(t, text + length + 1, out);
    if (text[length] || (out->id == ENCODING_SMALLEST && !same_text(text, "smallest")))
        return FAIL(t, K2R_INVALID, "the encodings are default, k2, k2h, 2d1d, 3d2d and smallest, not '%s'", text);
    return K2R_OK;
}
