#include "import/text/numbers.h"

#include <math.h>

enum { LONGEST_NUMBER = 400 };

/* Rewrites in ASCII, with * for the degree sign. False if it is too long. */
static bool to_ascii(const char *text, char out[LONGEST_NUMBER]) {
    static const char *const signs[] = {"-−", "-–", "-‐", "-‑", "-－", "+＋", ".．", ",，", "*°",     "*º",
                                        "*˚", "'′", "'’", "'‘", "'´",  "\"″", "\"”", "\"“", " \u2009"};
    size_t length = 0;
    for (; *text && length < LONGEST_NUMBER - 1; length++) {
        size_t i = (uint8_t)*text < 0x80 ? COUNT_OF(signs) : 0;
        while (i < COUNT_OF(signs) && strncmp(text, signs[i] + 1, strlen(signs[i]) - 1) != 0)
            i++;
        if (i < COUNT_OF(signs))
            out[length] = signs[i][0], text += strlen(signs[i]) - 1;
        else if (strncmp(text, "\xef\xbc", 2) == 0 && (uint8_t)text[2] >= 0x90 && (uint8_t)text[2] <= 0x99)
            out[length] = (char)('0' + (uint8_t)text[2] - 0x90), text += 3; /* a full-width digit */
        else
            out[length] = *text++;
    }
    out[length] = 0;
    return !*text;
}

static size_t count_digits(const char *text) {
    size_t count = 0;
    while (is_digit(text[count]))
        count++;
    return count;
}

/* Takes the sign off either end. Returns where the digits start. */
static char *take_sign(char *text, bool *is_negative, bool *is_dressed) {
    char *last = text + strlen(text) - (*text != 0);
    *is_dressed = (*text == '(' && *last == ')') || (*last == '-' && is_digit(*text));
    *is_negative = *is_dressed || *text == '-';
    if (*is_dressed)
        *last = 0;
    return text + (*is_dressed ? *text == '(' : *text == '-' || *text == '+');
}

/* Closes up 1,234,567 in place. Returns whether it was such a number. */
static bool join_thousands(char *text, decimal_mark mark) {
    size_t lead = count_digits(text);
    char *from = text + lead, *to = from, separator = *from;
    if (!lead || lead > 3 || *text == '0' || !separator || !strchr(mark == DECIMAL_POINT ? ", '" : ". '", separator))
        return false;
    for (; *from == separator && count_digits(from + 1) == 3; from += 4, to += 3)
        memmove(to, from + 1, 3);
    memmove(to, from, strlen(from) + 1);
    return to != from;
}

bool read_written_number(const char *text, decimal_mark mark, written_number *out) {
    char ascii[LONGEST_NUMBER];
    bool is_negative;
    *out = (written_number){0};
    if (!to_ascii(text, ascii))
        return false;
    char *digits = take_sign(ascii, &is_negative, &out->is_dressed);
    out->is_dressed |= join_thousands(digits, mark);
    char *after = digits + count_digits(digits);
    out->is_whole = !*after;
    out->is_code = *digits == '0' && after - digits > 1 && out->is_whole;
    out->has_mark = *after == ".,"[mark];
    if (out->has_mark)
        *after = '.';
    else if (after == digits || *after == '.')
        return false;
    size_t length = scan_number(digits, &out->value);
    out->value = is_negative ? -out->value : out->value;
    return length && !digits[length] && isfinite((double)out->value);
}

/* One of the three numbers, and the sign after it. NULL if there is none. */
static const char *read_angle_part(const char *at, int index, double *value, bool *has_fraction, bool *has_letters) {
    static const char *const signs[] = {"*d:-", "'m:-", "\""};
    char digits[LONGEST_NUMBER];
    size_t length = strspn(at, "0123456789.,");
    for (size_t i = 0; i < length; i++)
        digits[i] = (char)(at[i] == ',' ? '.' : at[i]);
    digits[length] = 0;
    long double number;
    if (!length || scan_number(digits, &number) != length)
        return NULL;
    *value = (double)number;
    *has_fraction = strchr(digits, '.');
    at += length + strspn(at + length, " ");
    if (index == 0 && strncmp(at, "deg", 3) == 0)
        at += 3;
    else if (index == 2 && strncmp(at, "''", 2) == 0)
        at += 2;
    else if (*at && (strchr(signs[index], *at) || (index == 2 && *has_letters && *at == 's')) &&
             (*at != '-' || is_digit(at[1])))
        *has_letters = *at++ == 'm';
    return at + strspn(at, " ");
}

static char take_compass_letter(const char **at) {
    char letter = (char)(**at & ~32);
    if (!is_letter(**at) || !strchr("NSEW", letter) || is_letter((*at)[1]))
        return 0;
    *at += 1 + strspn(*at + 1, " ");
    return letter;
}

const char *read_angle(const char *text, const char *letters, double *degrees) {
    static const char *const not_one = "is not a number";
    char ascii[LONGEST_NUMBER];
    if (!to_ascii(text, ascii))
        return not_one;
    const char *at = ascii;
    char letter = take_compass_letter(&at);
    bool is_negative = *at == '-', has_fraction = false, has_letters = false;
    at += *at == '-' || *at == '+';
    at += strspn(at, " ");
    double parts[3] = {0};
    for (int i = 0; i < 3 && (!i || (is_digit(*at) && !has_fraction)); i++)
        if (!(at = read_angle_part(at, i, &parts[i], &has_fraction, &has_letters)))
            return not_one;
    if (!letter)
        letter = take_compass_letter(&at);
    if (*at)
        return not_one;
    if (parts[1] >= 60 || parts[2] > 60)
        return "has more than 59 minutes or seconds";
    if (letter && !strchr(letters, letter))
        return "has the other axis's compass letter; are the columns swapped?";
    if (is_negative && letter == letters[1])
        return "has both a minus and a compass letter";
    *degrees = (parts[0] + (parts[1] * 60 + parts[2]) / 3600) * (is_negative || letter == letters[1] ? -1 : 1);
    return NULL;
}
