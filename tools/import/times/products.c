/* Where the common products put the time of observation in their names, which often hold other dates too. */
#include "import/times/names.h"

#define CHIRPS_PART "chirp*.%Y.%m.#.*"

/* The first pattern that fits wins. */
static const struct {
    const char *product, *patterns[6];
} PRODUCTS[] = {
    {"Landsat", {"L?##_????_######_%Y%m%d*", "L?##_??_######_%Y%m%d*", "L?##_######_%Y%m%d*", "L?#######%Y%j???##*"}},
    {"Sentinel", {"S#?_*_%Y%m%dT%H%M%S*", "S1?-*-%Y%m%dT%H%M%S*", "T##???_%Y%m%dT%H%M%S*", "S2?_##???_%Y%m%d_*"}},
    {"HLS", {"HLS.?##.T?????.%Y%jT%H%M%S*", "HLS.?##.T?????.%Y%j*"}},
    {"MODIS", {"M?D*.A%Y%j.%H%M.*", "M?D*.A%Y%j*", "M?D*_doy%Y%j%H%M%S*", "M?D*_doy%Y%j*", "?%Y%j#######.L3*"}},
    {"VIIRS",
     {"V??##*.A%Y%j.%H%M.*", "V??##*.A%Y%j*", "V??##*_doy%Y%j*", "d%Y%m%d_t%H%M%S#_e#*", "SVDNB_???_%Y%m%d-*",
      "VNL_*_%Y_*"}},
    {"IMERG", {"3IMERG.%Y%m%d-S%H%M%S-E*"}},
    {"GOES", {"G##_s%Y%j%H%M%S#*"}},
    {"CHIRPS",
     {CHIRPS_PART, "chirp*.%Y.%m.%d.*", "chirp*.%Y.%m.tif*", "chirps-v#.#.%Y.%m##.*", "chirps-v#.#.%Y.%m####.*",
      "chirp*.%Y.tif*"}},
    {"CHELSA", {"CHELSA_*_%d_%m_%Y_V*", "CHELSA_*_%Y_%m_%d_V*", "CHELSA_*_%m_%Y_V*", "CHELSA_*_%Y_%m_V*"}},
    {"PRISM", {"PRISM_*_%Y%m%d*", "PRISM_*_%Y%m*", "PRISM_*_%Y_???.*"}},
    {"NLCD", {"NLCD_%Y_*", "Annual_NLCD_*_%Y_*"}},
    {"SMAP", {"SMAP_L#_*_%Y%m%dT%H%M%S_*", "SMAP_L#_*_%Y%m%d_*"}},
};

/* At the start of any word, as people put their own words in front. */
static bool fits(const char *pattern, const char *name, instant *time) {
    date_fields fields;
    for (const char *at = name; *at; at++)
        if ((at == name || (!is_letter(at[-1]) && !is_digit(at[-1]))) && pattern_match(pattern, at, &fields))
            return fields.year >= 1800 && fields.year <= 2300 && instant_of_fields(fields, CALENDAR_PROLEPTIC, time);
    return false;
}

int part_of_month(const char *name) {
    instant time;
    char pattern[] = CHIRPS_PART, *digit = strchr(pattern, '#');
    for (*digit = '1'; *digit <= '6'; ++*digit)
        if (fits(pattern, name, &time))
            return *digit - '0';
    return 0;
}

const char *time_of_product(const char *name, instant *time) {
    for (size_t i = 0; i < COUNT_OF(PRODUCTS); i++)
        for (size_t p = 0; p < COUNT_OF(PRODUCTS->patterns) && PRODUCTS[i].patterns[p]; p++)
            if (fits(PRODUCTS[i].patterns[p], name, time))
                return PRODUCTS[i].product;
    return NULL;
}
