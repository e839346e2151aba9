#include "import/items.h"

#include "base/text.h"
#include "time/calendar.h"

static const char *after_prefix(const char *name, const char *prefix) {
    return strncmp(name, prefix, strlen(prefix)) == 0 ? name + strlen(prefix) : NULL;
}

/* Between the spaces of `names`. */
static bool is_one_of(const char *name, const char *names) {
    size_t length = strlen(name);
    for (const char *at = names; *at; at += strspn(at, " ")) {
        size_t word = strcspn(at, " ");
        if (word == length && strncmp(at, name, length) == 0)
            return true;
        at += word;
    }
    return false;
}

static void add_once(buffer *list, const char *name, const char *text) {
    if (!*attribute_text(attributes_in(list), name))
        attributes_add(list, name, text);
}

void items_add(dataset_items *items, const char *name, const char *text) {
    if (is_utf8(name) && is_utf8(text))
        attributes_add(&items->all, name, text);
}

/* Items of no interest are passed over. */
static void sort_item(dataset_items *items, attribute a, const char *quantity_names) {
    const char *global = after_prefix(a.name, "NC_GLOBAL#"), *rest;
    int64_t value;
    if (is_one_of(a.name, quantity_names))
        add_once(&items->quantity, a.name, a.text);
    else if (is_one_of(global ? global : a.name, "title institution source history references license"))
        add_once(&items->provenance, global ? global : a.name, a.text);
    else if (same_text(a.name, "TIFFTAG_COPYRIGHT"))
        add_once(&items->provenance, "license", a.text);
    else if ((rest = after_prefix(a.name, "SOURCE_")))
        add_once(&items->provenance, rest, a.text);
    else if ((rest = after_prefix(a.name, "LEVEL_")))
        add_once(&items->level_axis, rest, a.text);
    else if ((rest = after_prefix(a.name, "CLASS_")) && parse_integer(rest, &value))
        attributes_add(&items->class_names, format_integer(value).text, a.text);
}

k2r_status items_apply(task *t, dataset_items *items, raster *r, reader *owner) {
    blob all = attributes_in(&items->all);
    const char *stated = attribute_text(all, "ATTRIBUTES"), *band_name = attribute_text(all, "BAND_NAME");
    FOR_EACH_ATTRIBUTE (a, all)
        sort_item(items, a, *stated ? stated : "long_name standard_name cell_methods comment description");
    r->quantity = attributes_in(&items->quantity);
    r->provenance = attributes_in(&items->provenance);
    r->class_names = attributes_in(&items->class_names);
    if (*attribute_text(attributes_in(&items->level_axis), "name"))
        r->level_axis = attributes_in(&items->level_axis);
    if (calendar_named(attribute_text(all, "CALENDAR")) != CALENDAR_UNKNOWN)
        r->calendar = attribute_text(all, "CALENDAR");
    r->grouping = grouping_named(attribute_text(all, "GROUPING"));
    parse_integer(attribute_text(all, "STEPS"), &owner->stated_steps);
    bool failed = items->all.failed || items->quantity.failed || items->provenance.failed || items->level_axis.failed ||
                  items->class_names.failed || (*band_name && !(owner->stated_band_name = strdup(band_name)));
    return failed ? FAIL_MEMORY(t) : K2R_OK;
}

void items_free(dataset_items *items) {
    buffer *all[] = {&items->all, &items->quantity, &items->provenance, &items->level_axis, &items->class_names};
    for (size_t i = 0; i < COUNT_OF(all); i++)
        buffer_free(all[i]);
}
