#include "import/items.h"

#include <stdio.h>

#include "base/text.h"
#include "time/calendar.h"

static const char *after_prefix(const char *name, const char *prefix) {
    return strncmp(name, prefix, strlen(prefix)) == 0 ? name + strlen(prefix) : NULL;
}

static bool is_one_of(const char *name, const char *names) {
    char word[40];
    return snprintf(word, sizeof word, " %s ", name) < (int)sizeof word && strstr(names, word);
}

static void add_once(buffer *list, const char *name, const char *text) {
    if (!*attribute_text(attributes_in(list), name))
        attributes_add(list, name, text);
}

void items_add(dataset_items *items, const char *name, const char *text) {
    const char *global = after_prefix(name, "NC_GLOBAL#"), *rest;
    int64_t value;
    if (!is_utf8(name) || !is_utf8(text))
        return;
    if (is_one_of(name, " long_name standard_name cell_methods comment description "))
        add_once(&items->quantity, name, text);
    else if (is_one_of(global ? global : name, " title institution source history references license "))
        add_once(&items->provenance, global ? global : name, text);
    else if (same_text(name, "TIFFTAG_COPYRIGHT"))
        add_once(&items->provenance, "license", text);
    else if ((rest = after_prefix(name, "SOURCE_")))
        add_once(&items->provenance, rest, text);
    else if ((rest = after_prefix(name, "LEVEL_")))
        add_once(&items->level_axis, rest, text);
    else if ((rest = after_prefix(name, "CLASS_")) && parse_integer(rest, &value))
        attributes_add(&items->class_names, format_integer(value).text, text);
    else if (same_text(name, "CALENDAR") && !items->calendar.size && calendar_named(text) != CALENDAR_UNKNOWN)
        put_text(&items->calendar, text);
    else if (same_text(name, "BAND_NAME") && !items->band_name.size)
        put_text(&items->band_name, text);
    else if (same_text(name, "STEPS") && parse_integer(text, &value))
        items->steps = value;
}

k2r_status items_apply(task *t, dataset_items *items, raster *r, reader *owner) {
    owner->stated_steps = items->steps;
    owner->stated_band_name = take(&items->band_name.data);
    if (items->calendar.size)
        r->calendar = buffer_text(&items->calendar);
    r->quantity = attributes_in(&items->quantity);
    r->provenance = attributes_in(&items->provenance);
    r->class_names = attributes_in(&items->class_names);
    if (*attribute_text(attributes_in(&items->level_axis), "name"))
        r->level_axis = attributes_in(&items->level_axis);
    bool failed = items->quantity.failed || items->provenance.failed || items->level_axis.failed ||
                  items->class_names.failed || items->calendar.failed || items->band_name.failed;
    return failed ? FAIL_MEMORY(t) : K2R_OK;
}

void items_free(dataset_items *items) {
    buffer *all[] = {&items->quantity,    &items->provenance, &items->level_axis,
                     &items->class_names, &items->calendar,   &items->band_name};
    for (size_t i = 0; i < COUNT_OF(all); i++)
        buffer_free(all[i]);
}
