#include "base/number.h"
#include "codec/encoding.h"

const encoding *const encodings[ENCODING_COUNT] = {&hybrid_encoding};

k2r_status parse_encoding(task *t, const char *text, encoding_choice *out) {
    *out = (encoding_choice){0};
    return same_text(text, "default") ? K2R_OK : FAIL(t, K2R_INVALID, "there is no encoding '%s'", text);
}
