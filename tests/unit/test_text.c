/* Numbers, times and names. */
#include "support.h"

#include <stdio.h>

#include "base/text.h"
#include "import/times/names.h"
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
    /* Two names, how the first one's time starts or NULL, and whether the user is told of another reading. */
    static const struct {
        const char *names[2], *time;
        bool is_in_doubt;
    } cases[] = {
        {{"1999/rain_2020-01-31.tif", "rain_2020-02-01.tif"}, "2020-01-31T00:00:00"},
        {{"r20200131_0600.tif", "r20200131_1200.tif"}, "2020-01-31T06:00:00"},
        {{"t_202002.tif", "t_202003.tif"}, "2020-02-01T00"},
        {{"t_2020_2.tif", "t_2020_11.tif"}, "2020-02-01T00"},
        {{"t_2020-2-9.tif", "t_2020-2-10.tif"}, "2020-02-09T00"},
        {{"cover2001.tif", "cover2011.tif"}, "2001-01-01T00"},
        {{"B04_2001.tif", "B04_2011.tif"}, "2001-01-01T00"},
        {{"pop_2001_1km.tif", "pop_2011_1km.tif"}, "2001-01-01T00"},
        {{"b_20200131_10m.tif", "b_20200201_10m.tif"}, "2020-01-31T00"},
        {{"n_2020-01-01_2020-01-31.tif", "n_2020-02-01_2020-02-29.tif"}, "2020-01-01T00"},
        {{"n_20200101-20200131.tif", "n_20200201-20200229.tif"}, "2020-01-01T00"},
        {{"n_2020-01_2020-03.tif", "n_2020-04_2020-06.tif"}, "2020-01-01T00"},
        {{"pr_11_2018.tif", "pr_07_2019.tif"}, "2018-11-01T00"},
        {{"s_31.01.2020.tif", "s_01.02.2020.tif"}, "2020-01-31T00"},
        {{"s_01-31-2020.tif", "s_02-01-2020.tif"}, "2020-01-31T00"},
        {{"s_05Mar2020.tif", "s_07APR2020.tif"}, "2020-03-05T00"},
        {{"s_march_2020.tif", "s_april_2020.tif"}, "2020-03-01T00"},
        {{"2020/03/05/b.tif", "2020/03/06/b.tif"}, "2020-03-05T00"},
        {{"20200305/a.tif", "20200305/b.tif"}},
        {{"day1.tif", "day2.tif"}},
        {{"day0001.tif", "day0002.tif"}},
        {{"wc2.1_10m_prec_1.tif", "wc2.1_10m_prec_2.tif"}},
        {{"CHELSA_pr_01_1981-2010_V.2.1.tif", "CHELSA_pr_02_1981-2010_V.2.1.tif"}},
        {{"s_01-02-2020.tif", "s_01-03-2020.tif"}, NULL, true},
        {{"s_200101.tif", "s_200102.tif"}, "2001-01-01T00", true},
        {{"cover_2019_20210604.tif", "cover_2021_20230630.tif"}, "2019-01-01T00", true},
        {{"pop_2000_v20210604.tif", "pop_2005_v20210604.tif"}, "2000-01-01T00", true},
        {{"run20200101_for20200105.tif", "run20200101_for20200106.tif"}, "2020-01-05T00", true},
        {{"a_20200101_made_20210105.tif", "a_20200102_made_20210104.tif"}, "2020-01-01T00", true},
        {{"clip_LE07_L1TP_015053_20130107_20200908_02_T1_B1.tif", "LC08_L2SP_196012_20200705_20200913_02_T1.tif"},
         "2013-01-07T00"},
        {{"LC08_CU_003009_20200705_20210504_02_SR_B4.TIF", "LC08_CU_003009_20200721_20210504_02_SR_B4.TIF"},
         "2020-07-05T00"},
        {{"LC81960122013186LGN00_B4.TIF", "LT51960121990001KIS00_B4.TIF"}, "2013-07-05T00"},
        {{"S2A_MSIL2A_20200705T103031_N0214_R108_T32TMT_20200706T122051.tif", "T32TMT_20200710T103029_B04_10m.jp2"},
         "2020-07-05T10:30:31"},
        {{"S1A_IW_GRDH_1SDV_20200705T053412_20200705T053437_033311_03DC01_9F2B.tif",
          "s1b-iw-grd-vv-20200711t053330-20200711t053355-022415-02a8b1-001.tiff"},
         "2020-07-05T05:34:12"},
        {{"MOD13Q1.A2020060.h08v05.061.2020328150011.hdf", "MYD13Q1.A2020076.h08v05.061.2020327150011.hdf"},
         "2020-02-29T00"},
        {{"MOD021KM.A2020060.1835.061.2020061011234.hdf", "VNP09GA.A2020061.h08v05.001.2020062011234.h5"},
         "2020-02-29T18:35"},
        {{"MOD13Q1.061__250m_16_days_NDVI_doy2020049_aid0001.tif",
          "MOD13Q1.061__250m_16_days_NDVI_doy2020065_aid0001.tif"},
         "2020-02-18T00"},
        {{"SVI01_npp_d20200229_t1835123_e1836365_b43210_c20200301010203123456.h5",
          "SVDNB_npp_20200301-20200331_75N060W_vcmcfg_v10_c202004092300.tif"},
         "2020-02-29T18:35:12"},
        {{"HLS.S30.T32TMT.2020187T103031.v2.0.B04.tif", "HLS.L30.T32TMT.2020190.v1.4.hdf"}, "2020-07-05T10:30:31"},
        {{"3B-HHR.MS.MRG.3IMERG.20200705-S013000-E015959.0090.V07B.tif",
          "3B-HHR.MS.MRG.3IMERG.20200705-S020000-E022959.0120.V07B.tif"},
         "2020-07-05T01:30"},
        {{"OR_ABI-L2-CMIPF-M6C13_G16_s20201871200206_e20201871209526_c20201871210013.tif",
          "OR_ABI-L2-CMIPF-M6C13_G16_s20201871210206_e20201871219526_c20201871220013.tif"},
         "2020-07-05T12:00:20"},
        {{"chirps-v2.0.2020.01.31.tif.gz", "chirps-v2.0.2020.02.01.tif"}, "2020-01-31T00"},
        {{"chirps-v2.0.2020.01.3.tif", "chirps-v2.0.2020.01.6.tif"}, "2020-01-11T00"},
        {{"chirps-v2.0.2020.01.3.tif", "chirps-v2.0.2020.02.1.tif"}, "2020-01-21T00", true},
        {{"CHELSA_tas_02_03_2018_V.2.1.tif", "CHELSA_tas_03_03_2018_V.2.1.tif"}, "2018-03-02T00"},
        {{"CHELSA_prec_2010_03_V1.2.1.tif", "CHELSA_pr_07_2019_V.2.1.tif"}, "2010-03-01T00"},
        {{"PRISM_ppt_stable_4kmM3_200103_bil.bil", "PRISM_ppt_stable_4kmM3_200104_bil.bil"}, "2001-03-01T00"},
        {{"nlcd_2019_land_cover_l48_20210604.img", "Annual_NLCD_LndCov_2021_CU_C1V0.tif"}, "2019-01-01T00"}};
    SCOPED_TASK task t = task_begin(1);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        instant times[2];
        name_reading found;
        assert_int_equal(times_from_names(&t, cases[i].names, 2, times, &found), K2R_OK);
        const char *wanted = cases[i].time ? cases[i].time : "none";
        number_text seen = found.has_times ? format_instant(times[0]) : (number_text){"none"};
        if (strncmp(seen.text, wanted, strlen(wanted)) != 0 || (*found.doubt != 0) != cases[i].is_in_doubt)
            fail_msg("%s gives %s, not %s, with the doubt '%s'", cases[i].names[0], seen.text, wanted, found.doubt);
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
