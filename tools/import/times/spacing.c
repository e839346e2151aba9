#include "import/times/spacing.h"

#define INSTANT_MONTH (INT64_C(31) * MILLISECONDS_A_DAY)

typedef struct {
    const char *name;
    int64_t length;
} time_unit;

/* Months and years are measured on the instants, in which all months are as long. */
static const time_unit UNITS[] = {{"year", 12 * INSTANT_MONTH},
                                  {"month", INSTANT_MONTH},
                                  {"day", MILLISECONDS_A_DAY},
                                  {"hour", 3600000},
                                  {"minute", 60000},
                                  {"second", 1000}};

static int64_t gap_before(const instant *time, const time_unit *unit, calendar c) {
    return unit->length >= INSTANT_MONTH ? time[0] - time[-1]
                                         : calendar_elapsed(c, time[0]) - calendar_elapsed(c, time[-1]);
}

static void put_spacing(buffer *out, const instant *times, int64_t count, calendar c) {
    for (const time_unit *unit = UNITS; unit < UNITS + COUNT_OF(UNITS); unit++) {
        int64_t least = INT64_MAX, most = 0;
        bool is_whole = true;
        for (int64_t i = 1; i < count; i++) {
            int64_t gap = gap_before(times + i, unit, c);
            least = MIN(least, gap), most = MAX(most, gap), is_whole &= gap % unit->length == 0;
        }
        bool is_near_enough = unit->length == 1000 || (unit->length < INSTANT_MONTH && least >= 4 * unit->length);
        if (!is_whole && !is_near_enough)
            continue;
        least = (least + unit->length / 2) / unit->length, most = (most + unit->length / 2) / unit->length;
        put_format(out, ", %s%lld", is_whole ? "" : "about ", (long long)least);
        if (most != least)
            put_format(out, " to %lld", (long long)most);
        put_format(out, " %s%s apart", unit->name, most == 1 ? "" : "s");
        return;
    }
}

void put_time_summary(buffer *out, const instant *times, int64_t count, calendar c) {
    bool has_clock = false;
    for (int64_t i = 0; i < count; i++)
        has_clock |= times[i] % MILLISECONDS_A_DAY != 0;
    number_text first = format_instant(times[0]), last = format_instant(times[count - 1]);
    const char *end = has_clock ? "" : "T";
    put_format(out, "%lld step%s, %.*s", (long long)count, count > 1 ? "s" : "", (int)strcspn(first.text, end),
               first.text);
    if (count < 2)
        return;
    put_format(out, " to %.*s", (int)strcspn(last.text, end), last.text);
    put_spacing(out, times, count, c);
}
