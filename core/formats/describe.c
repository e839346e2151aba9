/* info.json and stats.json. */
#include "formats/formats.h"
#include "formats/json.h"
#include "kinds/store_view.h"
#include "query/summarise.h"

static const char *const NODATA_FORM_NAMES[MARKED_COUNT] = {"none",       "source value", "nan",       "unused value",
                                                            "wider type", "mask",         "alpha band"};

/* One value if the bands agree, else a list. */
static void put_band_number(json_object *o, const raster *r, const char *key, bool offsets) {
    bool differ = false;
    for (int64_t i = 1; i < r->bands; i++)
        differ |= offsets ? r->band[i].offset != r->band->offset : r->band[i].scale != r->band->scale;
    put_text(json_key(o, key), differ ? "[" : "");
    for (int64_t i = 0; i < (differ ? r->bands : 1); i++)
        put_format(o->out, "%s%s", i ? ", " : "", format_double(offsets ? r->band[i].offset : r->band[i].scale).text);
    put_text(o->out, differ ? "]" : "");
}

static void put_band_texts(json_object *o, const raster *r, const char *key, bool units) {
    put_char(json_key(o, key), '[');
    for (int64_t i = 0; i < r->bands; i++) {
        put_text(o->out, i ? ", " : "");
        put_json_text(o->out, units ? r->band[i].units : r->band[i].name);
    }
    put_char(o->out, ']');
}

static void put_attributes(json_object *o, const char *key, blob list) {
    if (!list.size)
        return;
    json_object members = json_begin(json_key(o, key), o->indent + 2);
    FOR_EACH_ATTRIBUTE (a, list)
        json_text(&members, a.name, a.text);
    json_end(&members);
}

static void put_levels(json_object *o, const raster *r) {
    put_attributes(o, "level_axis", r->level_axis);
    if (!r->level_axis.size)
        return;
    put_char(json_key(o, "levels"), '[');
    for (int64_t i = 0; i < r->bands; i++)
        put_format(o->out, "%s%s", i ? ", " : "", format_double(r->band[i].level).text);
    put_char(o->out, ']');
}

void describe_view(const view *v, const char *name, json_object *o) {
    const raster *r = &v->raster;
    json_text(o, "name", name);
    json_integer(o, "width", r->width);
    json_integer(o, "height", r->height);
    json_integer(o, "bands", r->bands);
    json_integer(o, "steps", r->steps);
    json_text(o, "type", type_name(r->type));
    put_json_number(json_key(o, "nodata"), raster_nodata_text(r));
    json_text(o, "nodata_by", NODATA_FORM_NAMES[r->nodata_form]);
    put_band_number(o, r, "scale", false);
    put_band_number(o, r, "offset", true);
    put_band_texts(o, r, "band_names", false);
    put_band_texts(o, r, "units", true);
    if (r->has_transform)
        json_doubles(o, "geotransform", r->transform, 6);
    else
        json_text(o, "geotransform", "");
    json_text(o, "crs", r->crs.text);
    if (r->times) {
        json_text(o, r->is_series ? "first_time" : "time", format_instant(r->times[0]).text);
        if (r->is_series)
            json_text(o, "last_time", format_instant(r->times[r->steps - 1]).text);
        json_text(o, "calendar", *r->calendar ? r->calendar : "standard");
    }
    put_levels(o, r);
    put_attributes(o, "class_names", r->class_names);
    put_attributes(o, "attributes", r->quantity);
    put_attributes(o, "provenance", r->provenance);
    if (v->is_narrowed)
        put_format(json_key(o, "origin"), "[%lld, %lld, %lld]", (long long)v->origin[0], (long long)v->origin[1],
                   (long long)v->origin[2]);
    if (view_store(v))
        json_integer(o, "stored_bytes", view_store(v)->container.length);
}

/* Of one band or of all. The texts are as exact as the cells are. */
typedef struct {
    tally tally;
    number_text min, max;
    int128 whole_sum;
    bool sum_is_whole;
    uint64_t count, cell_count;
} band_statistics;

static band_statistics statistics_of(const raster *r, int64_t band, const summary *s) {
    value_kind kind = band_kind(r, band);
    int64_t lo = kind_is_reversed(kind) ? s->hi : s->lo, hi = kind_is_reversed(kind) ? s->lo : s->hi;
    bool whole = !type_is_float(r->type) && scaling_is_none(kind.scaling);
    return (band_statistics){tally_scaled(tally_of_summary(r->type, s), kind.scaling),
                             format_cell(kind, lo),
                             format_cell(kind, hi),
                             whole ? key_integer(r->type, s->lo) * (int128)s->count + (int128)s->excess : 0,
                             whole,
                             s->count,
                             r->width * r->height * r->steps};
}

static void add_statistics(band_statistics *all, const band_statistics *band) {
    if (band->count && (!all->count || band->tally.min < all->tally.min))
        all->min = band->min;
    if (band->count && (!all->count || band->tally.max > all->tally.max))
        all->max = band->max;
    tally_add(&all->tally, &band->tally);
    all->whole_sum += band->whole_sum;
    all->sum_is_whole &= band->sum_is_whole;
    all->count += band->count;
    all->cell_count += band->cell_count;
}

static void put_band_statistics(json_object *o, const band_statistics *s) {
    const number_text null = {""};
    json_integer(o, "count", s->count);
    json_integer(o, "nodata_count", s->cell_count - s->count);
    put_json_number(json_key(o, "min"), s->count ? s->min : null);
    put_json_number(json_key(o, "max"), s->count ? s->max : null);
    put_json_number(json_key(o, "sum"),
                    s->sum_is_whole ? format_integer(s->whole_sum) : format_double((double)s->tally.sum));
    put_json_number(json_key(o, "mean"), s->count ? format_double(tally_mean(&s->tally)) : null);
    put_json_number(json_key(o, "stddev"), s->count ? format_double(tally_stddev(&s->tally)) : null);
}

k2r_status write_stats_json(task *t, view *v, buffer *out) {
    const raster *r = &v->raster;
    SCOPED_BUFFER buffer bands = {0};
    band_statistics all = {.sum_is_whole = true};
    for (int64_t band = 0; band < r->bands; band++) {
        summary s;
        TRY(view_summarise_band(t, v, band, &s));
        band_statistics one = statistics_of(r, band, &s);
        add_statistics(&all, &one);
        put_text(&bands, band ? ", " : "");
        json_object o = json_begin(&bands, 2);
        put_band_statistics(&o, &one);
        json_end(&o);
    }
    json_object o = json_begin(out, 0);
    put_band_statistics(&o, &all);
    if (r->bands > 1)
        put_format(json_key(&o, "bands"), "[%s]", buffer_text(&bands));
    json_end(&o);
    return buffer_status(t, &bands);
}
