#include "base/number.h"

#include <locale.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <strings.h>

static locale_t plain_locale;

static void make_plain_locale(void) {
    plain_locale = newlocale(LC_ALL_MASK, "C", NULL); /* glibc allocates nothing for this one */
}

static locale_t c_locale(void) {
    static pthread_once_t made = PTHREAD_ONCE_INIT;
    pthread_once(&made, make_plain_locale);
    return plain_locale;
}

/* digits / 10^decimals */
static number_text format_decimal(bool negative, uint128 digits, int decimals) {
    number_text out;
    char backwards[sizeof out.text], *at = backwards, *to = out.text;
    for (; digits > UINT64_MAX; digits /= 10)
        *at++ = (char)('0' + digits % 10);
    for (uint64_t rest = (uint64_t)digits; rest || at - backwards <= decimals; rest /= 10)
        *at++ = (char)('0' + rest % 10);
    if (negative)
        *to++ = '-';
    while (at > backwards) {
        if (at - backwards == decimals)
            *to++ = '.';
        *to++ = *--at;
    }
    *to = 0;
    return out;
}

number_text format_integer(int128 value) {
    return format_decimal(value < 0, value < 0 ? -(uint128)value : (uint128)value, 0);
}

/* For 1e-4 <= magnitude < 1e15, with exact integer arithmetic: magnitude * 10^decimals is `whole` + `rest` / 2^shift,
 * and a text reads back the same if it lies within half the distance to the next float. */
static number_text format_moderate(double value, int mantissa_bits) {
    int exponent;
    uint64_t mantissa = (uint64_t)ldexp(frexp(fabs(value), &exponent), mantissa_bits);
    int shift = mantissa_bits - exponent + 2;
    uint128 one = (uint128)1 << shift, rest = (uint128)mantissa << 2;
    uint128 above = 2, below = mantissa == UINT64_C(1) << (mantissa_bits - 1) ? 1 : 2;
    uint64_t whole = 0;
    for (int decimals = 0;; decimals++, whole *= 10, rest *= 10, above *= 10, below *= 10) {
        whole += (uint64_t)(rest >> shift);
        rest &= one - 1;
        bool down = rest < below, up = one - rest < above;
        if (down || up)
            return format_decimal(
                value < 0, whole + (up && (!down || 2 * rest > one || (2 * rest == one && whole % 2))), decimals);
    }
}

static number_text format_shortest(double value, bool single) {
    double magnitude = fabs(value);
    if (isnan(value))
        return (number_text){"nan"};
    if (isinf(value))
        return value < 0 ? (number_text){"-inf"} : (number_text){"inf"};
    if (magnitude < 1e15 && magnitude == floor(magnitude) && (!single || magnitude <= 0x1p24))
        return format_decimal(signbit(value), (uint64_t)magnitude, 0);
    if (magnitude >= 1e-4 && magnitude < (single ? 0x1p24 : 1e15))
        return format_moderate(value, single ? 24 : 53);
    number_text out;
    locale_t before = uselocale(c_locale());
    for (int digits = 1; digits <= 17; digits++) {
        snprintf(out.text, sizeof out.text, "%.*g", digits, value);
        double back = strtod(out.text, NULL);
        if (single ? (float)back == (float)value : back == value)
            break;
    }
    uselocale(before);
    return out;
}

number_text format_double(double value) {
    return format_shortest(value, false);
}
number_text format_float(float value) {
    return format_shortest(value, true);
}

static size_t count_digits(const char *text) {
    return strspn(text, "0123456789");
}

size_t scan_number(const char *text, long double *value) {
    size_t sign = *text == '-' || *text == '+', whole = count_digits(text + sign), length = sign + whole, fraction = 0;
    if (text[length] == '.')
        length += 1 + (fraction = count_digits(text + length + 1));
    if (!whole && !fraction)
        return 0;
    if ((text[length] | 32) == 'e') {
        size_t start = length + 1 + (text[length + 1] == '-' || text[length + 1] == '+');
        if (count_digits(text + start))
            length = start + count_digits(text + start);
    }
    char copy[512]; /* alone, so that "0x1" is not read as hexadecimal */
    if (length >= sizeof copy)
        return 0;
    memcpy(copy, text, length);
    copy[length] = 0;
    *value =
        length == sign + whole && whole <= 20 ? strtold_l(copy, NULL, c_locale()) : strtod_l(copy, NULL, c_locale());
    return length;
}

bool parse_number(const char *text, long double *value) {
    const char *word = text + (*text == '-' || *text == '+');
    bool infinite = strcasecmp(word, "inf") == 0 || strcasecmp(word, "infinity") == 0;
    if (!infinite && strcasecmp(word, "nan") != 0)
        return *text && scan_number(text, value) == strlen(text);
    *value = !infinite ? NAN : *text == '-' ? -INFINITY : INFINITY;
    return true;
}

bool parse_integer(const char *text, int64_t *value) {
    const char *digits = text + (*text == '-');
    if (!*digits || digits[count_digits(digits)])
        return false;
    /* Anything beyond 2^60 is equally out of range for its callers, and this keeps their arithmetic safe. */
    long long read = strtoll(text, NULL, 10);
    *value = CLAMP(read, -(INT64_C(1) << 60), INT64_C(1) << 60);
    return true;
}

bool parse_fields(const char *text, int count, bool may_be_empty, long double *values) {
    for (int i = 0; i < count; i++) {
        char field[512];
        size_t length = strcspn(text, "_");
        if (length >= sizeof field || text[length] != (i + 1 < count ? '_' : 0))
            return false;
        memcpy(field, text, length);
        field[length] = 0;
        values[i] = NAN;
        if (length ? !parse_number(field, &values[i]) || isnan(values[i]) : !may_be_empty)
            return false;
        text += length + 1;
    }
    return true;
}
