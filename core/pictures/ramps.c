#include "pictures/ramps.h"

#include <math.h>

#include "base/bytes.h"

/* Viridis is by Smith and van der Walt, in the public domain. */
const ramp RAMPS[RAMP_COUNT] = {
    [RAMP_GRAY] = {"gray", 2, {0x000000, 0xffffff}},
    [RAMP_VIRIDIS] = {"viridis",
                      11,
                      {0x440154, 0x482475, 0x414487, 0x355f8d, 0x2a788e, 0x21918c, 0x22a884, 0x44bf70, 0x7ad151,
                       0xbddf26, 0xfde725}},
    [RAMP_TERRAIN] = {"terrain", 7, {0x2c6a4c, 0x6d9f5c, 0xc4c882, 0xd8b578, 0xa9805c, 0xb5a59c, 0xffffff}},
    [RAMP_BLUES] = {"blues", 5, {0xf5f9fe, 0xbcd8ec, 0x68a9d6, 0x246eb2, 0x0a2d66}},
    [RAMP_HEAT] = {"heat", 6, {0x0b0724, 0x4a126b, 0x9a2864, 0xdf5238, 0xf9a312, 0xfbfba6}},
    [RAMP_DIVERGING] = {"diverging",
                        9,
                        {0x123f78, 0x2f76b5, 0x7ab3d6, 0xc7e0ee, 0xf7f7f5, 0xfad3bc, 0xec9372, 0xc4413a, 0x7c1026},
                        true},
};

k2r_status ramp_named(task *t, const char *name, const ramp **out) {
    SCOPED_BUFFER buffer names = {0};
    for (*out = RAMPS; *out < RAMPS + RAMP_COUNT; ++*out) {
        if (same_text(name, (*out)->name))
            return K2R_OK;
        put_format(&names, "%s%s", names.size ? ", " : "", (*out)->name);
    }
    return FAIL(t, K2R_NOT_FOUND, "there is no ramp '%s', only %s", name, buffer_text(&names));
}

static uint8_t between(uint8_t a, uint8_t b, double share) {
    return (uint8_t)lround(a + share * (b - a));
}

pixel ramp_colour(const ramp *r, double share) {
    double place = share * (r->stop_count - 1);
    int stop = MIN((int)place, r->stop_count - 2);
    pixel a = opaque(r->stops[stop]), b = opaque(r->stops[stop + 1]);
    place -= stop;
    return (pixel){between(a.red, b.red, place), between(a.green, b.green, place), between(a.blue, b.blue, place), 255};
}
