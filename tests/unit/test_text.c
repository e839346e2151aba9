/* Numbers, times and names. */
#include "support.h"

#include <stdio.h>

#include "base/text.h"
#include "import/times.h"
#include "time/date.h"
#include "time/units.h"
#include "view/values.h"

static int significant_digits(const char *text) {
    int count = 0, zeros = 0;
    for (; *text && *text != 'e'; text++)
        if (*text == '0')
            zeros += count > 0;
        else if (is_digit(*text))
            count += zeros + 1, zeros = 0;
    return count;
}

static void numbers_read_back_and_are_shortest(void **state) {
    (void)state;
    uint64_t seed = 1;
    for (int i = 0; i < 60000; i++) {
        bool single = i % 2;
        double value = i % 7   ? ldexp(random_fraction(&seed) - 0.5, (int)random_below(&seed, 110) - 40)
                       : i % 3 ? (double)random_below(&seed, 100000) / 1000
                               : ldexp(1, i % 90 - 30);
        if (single)
            value = (float)value;
        number_text text = single ? format_float((float)value) : format_double(value);
        assert_true((single ? strtof(text.text, NULL) : strtod(text.text, NULL)) == value);
        char shorter[400];
        int digits = significant_digits(text.text);
        snprintf(shorter, sizeof shorter, "%.*g", digits - 1, value);
        if (digits > 1 && (single ? strtof(shorter, NULL) : strtod(shorter, NULL)) == value)
            fail_msg("%s could be %s", text.text, shorter);
    }
    assert_string_equal(format_double(-0.0).text, "-0");
    assert_string_equal(format_float(0.3F).text, "0.3");
    assert_string_equal(format_integer(INT64_MIN).text, "-9223372036854775808");
}

static void a_printed_value_finds_its_own_cell(void **state) {
    (void)state;
    static const band_info bands[] = {
        {"", "", 1, 0}, {"", "", 0.05, 0}, {"", "", -0.0017, 273.15}, {"", "", 1.0 / 3, 1e-3}};
    assert_string_equal(format_cell((value_kind){K2R_INT16, band_scaling(&bands[1])}, 6).text, "0.3");
    uint64_t seed = 1;
    for (int i = 0; i < 4000; i++) {
        value_kind kind = {(k2r_type)(i % TYPE_COUNT), band_scaling(&bands[i / TYPE_COUNT % COUNT_OF(bands)])};
        uint64_t bits = next_random(&seed);
        int64_t key = key_load(kind.type, &bits, 0);
        long double value;
        assert_true(parse_number(format_cell(kind, key).text, &value));
        key_range keys = keys_in_range(kind, (value_range){value, value});
        assert_true(isnan(value) || (keys.lo <= key && key <= keys.hi));
        if (scaling_is_none(kind.scaling) && !isnan(value) && value != 0)
            assert_true(keys.lo == keys.hi);
    }
}

static void cf_times_follow_their_calendar(void **state) {
    (void)state;
    static const struct {
        const char *units, *calendar;
        double value;
        const char *time;
    } cases[] = {{"days since 2000-01-01", "360_day", 59, "2000-02-30T00:00:00"},
                 {"days since 2000-01-01", "noleap", 59, "2000-03-01T00:00:00"},
                 {"days since 2001-01-01", "all_leap", 59, "2001-02-29T00:00:00"},
                 {"days since 1900-01-01", "julian", 59, "1900-02-29T00:00:00"},
                 {"days since 1900-01-01", "standard", 59, "1900-03-01T00:00:00"},
                 {"days since 1582-10-04", "gregorian", 1, "1582-10-15T00:00:00"},
                 {"days since 1582-10-04", "proleptic_gregorian", 1, "1582-10-05T00:00:00"},
                 {"hours since 1-1-1 00:00:0.0", "", 17067072, "1948-01-01T00:00:00"},
                 {"seconds since 1970-01-01T00:00:00Z", "", -0.25, "1969-12-31T23:59:59.750"},
                 {"minutes since 2020-01-31 12:00:00 -06:00", "", 30, "2020-01-31T18:30:00"},
                 {"days since 2020-01-01", "", 0.041666668, "2020-01-01T01:00:00"},
                 {"hours since 19700101T0600 UTC", "", 1, "1970-01-01T07:00:00"},
                 {"seconds since 2019-01-01 00:00:00 0:00", "", 60, "2019-01-01T00:01:00"},
                 {"day as %Y%m%d.%f", "", 20200229.25, "2020-02-29T06:00:00"},
                 {"month as %Y%m.%f", "", 202002, "2020-02-01T00:00:00"},
                 {"year as %Y.%f", "", 2020.0833, "2020-02-01T00:00:00"},
                 {"YYYYDDD", "", 2020366, "2020-12-31T00:00:00"},
                 {"yyyymmddhhmm", "", 202001310630, "2020-01-31T06:30:00"},
                 {"months since 1960-01-31", "", 13, "1961-02-28T00:00:00"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        time_units units;
        instant time = 0;
        assert_true(parse_time_units(cases[i].units, calendar_named(cases[i].calendar), &units) &&
                    time_from_units(&units, cases[i].value, &time));
        assert_string_equal(format_instant(time).text, cases[i].time);
    }
}

static void each_use_of_dates_takes_its_own_forms(void **state) {
    (void)state;
    static const struct {
        const char *text, *time, *uses; /* p for paths, l for lists and o for origins */
    } cases[] = {{"2020-01-31T0630", "2020-01-31T06:30:00", "plo"},
                 {"2020-01-31 06:30:15.25Z", "2020-01-31T06:30:15.250", "plo"},
                 {"2020-02", "2020-02-01T00:00:00", "plo"},
                 {"2020", "2020-01-01T00:00:00", "lo"},
                 {"2020/1/31 6:30", "2020-01-31T06:30:00", "lo"},
                 {"202001310630", "2020-01-31T06:30:00", "lo"},
                 {"2020-01-31_24:00:00", "2020-02-01T00:00:00", "lo"},
                 {"2020-01-31T00:30+0100", "2020-01-30T23:30:00", "lo"},
                 {"2020-01-31 06.5", "2020-01-31T06:30:00", "o"},
                 {"1-1-1", "0001-01-01T00:00:00", "o"},
                 {"2021-02-29", "2021-02-29T00:00:00", "p"},
                 {"31-01-2020", "", ""},
                 {"2020-13", "", ""},
                 {"2020-01-31T063", "", ""},
                 {"2020-01-31T06:61", "", ""},
                 {"2020-01-31 noon", "", ""}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        for (const char *use = "plo"; *use; use++) {
            instant time, last;
            bool known = *use == 'p'   ? parse_period(cases[i].text, &time, &last)
                         : *use == 'l' ? parse_time(cases[i].text, CALENDAR_STANDARD, &time)
                                       : parse_origin(cases[i].text, CALENDAR_STANDARD, &time);
            assert_string_equal(known ? format_instant(time).text : "",
                                strchr(cases[i].uses, *use) ? cases[i].time : "");
        }
}

static void dates_are_found_in_names(void **state) {
    (void)state;
    static const char *const cases[][3] = {
        {"1999/rain_2020-01-31.tif", "rain_2020-02-01.tif", "2020-01-31T00:00:00"},
        {"r20200131_0600.tif", "r20200131_1200.tif", "2020-01-31T06:00:00"},
        {"chirps.2020.01.31.tif", "chirps.2020.02.01.tif", "2020-01-31T00:00:00"},
        {"MOD13.A2020060.h08v05.tif", "MOD13.A2020076.h08v05.tif", "2020-02-29T00:00:00"},
        {"t_202002.tif", "t_202003.tif", "2020-02-01T00:00:00"},
        {"cover2001.tif", "cover2011.tif", "2001-01-01T00:00:00"},
        {"run20200101_for20200105.tif", "run20200101_for20200106.tif", "2020-01-05T00:00:00"},
        {"day1.tif", "day2.tif", NULL},
        {"day0001.tif", "day0002.tif", NULL}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        instant times[2];
        assert_int_equal(times_from_names(cases[i], 2, times), cases[i][2] != NULL);
        if (cases[i][2])
            assert_string_equal(format_instant(times[0]).text, cases[i][2]);
    }
}

static void control_characters_do_not_reach_a_terminal(void **state) {
    (void)state;
    SCOPED_BUFFER buffer out = {0};
    put_printable(&out, "é\033[31m\n\xff\xc2\x9b");
    assert_string_equal(buffer_text(&out), "é\\x1b[31m\\x0a\\xff\\xc2\\x9b");
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(numbers_read_back_and_are_shortest),
                                       cmocka_unit_test(a_printed_value_finds_its_own_cell),
                                       cmocka_unit_test(cf_times_follow_their_calendar),
                                       cmocka_unit_test(each_use_of_dates_takes_its_own_forms),
                                       cmocka_unit_test(dates_are_found_in_names),
                                       cmocka_unit_test(control_characters_do_not_reach_a_terminal)};
    return cmocka_run_group_tests(tests, support_begin, support_end);
}
