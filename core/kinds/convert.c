#include "kinds/convert.h"

#include "view/values.h"

typedef struct {
    view view;
    owned_raster description;
    conversion how;
    char *name;
} converted;

static bool same_scaling(const view *v, plane p) {
    const band_info *ours = &v->raster.band[p.band], *theirs = &v->inputs[0]->raster.band[p.band];
    return ours->scale == theirs->scale && ours->offset == theirs->offset;
}

bool same_scales(const raster *a, const raster *b) {
    for (int64_t band = 0; band < a->bands; band++)
        if (a->band[band].scale != b->band[band].scale || a->band[band].offset != b->band[band].offset)
            return false;
    return true;
}

bool raster_is_packed(const raster *r) {
    for (const band_info *b = r->band; b < r->band + r->bands; b++)
        if (b->scale != 1 || b->offset != 0)
            return true;
    return false;
}

raster raster_of_physical_values(const raster *r, band_info *bands) {
    raster plain = *r;
    for (int64_t band = 0; band < r->bands; band++) {
        bands[band] = r->band[band];
        bands[band].scale = 1, bands[band].offset = 0;
    }
    plain.band = bands;
    plain.type = K2R_FLOAT64;
    plain.nodata_form = MARKED_NEVER;
    plain.fill = key_of(K2R_FLOAT64, NAN);
    plain.palette = (blob){0};
    return plain;
}

static bool same_nodata_form(const raster *a, const raster *b) {
    return a->type == b->type && a->fill == b->fill &&
           (a->nodata_form == b->nodata_form || (raster_has_nodata(a) && raster_has_nodata(b)));
}

/* Whether every valid cell keeps its key and its validity, with nothing to check. */
static bool keeps_keys(const view *v, plane p) {
    const converted *c = (const converted *)v;
    const raster *from = &v->inputs[0]->raster, *to = &v->raster;
    k2r_type both;
    bool widens = !type_is_float(to->type) && to->type != K2R_UINT64 &&
                  type_holding_both(from->type, to->type, &both) && both == to->type;
    bool may_clash = raster_has_nodata(to) && to->nodata_form != MARKED_WIDER && !to->fill_is_tentative &&
                     !same_nodata_form(from, to);
    return (from->type == to->type || widens) && same_scaling(v, p) && !c->how.rounds && !c->how.drops_fill &&
           !may_clash;
}

static double round_to_decimals(double value, int decimals) {
    double unit = pow(10, abs(decimals)), whole = round(decimals < 0 ? value / unit : value * unit);
    return fabs(whole) < 0x1p52 ? (decimals < 0 ? whole * unit : whole / unit) + 0.0 : value;
}

/* False if the target cannot hold the value. */
static bool convert_key(const converted *c, value_kind from, value_kind to, bool rescales, int64_t *key) {
    if (!rescales && !type_is_float(from.type) && !type_is_float(to.type)) {
        int128 value = key_integer(from.type, *key);
        *key = to.type == K2R_UINT64 ? (int64_t)value ^ INT64_MIN : (int64_t)value;
        return value >= key_integer(to.type, type_min_key(to.type)) &&
               value <= key_integer(to.type, type_max_key(to.type));
    }
    double wanted = rescales ? physical_value(from, *key) : key_value(from.type, *key), stored = wanted;
    if (!type_is_float(from.type) && type_size(from.type) == 8 &&
        (int128)key_value(from.type, *key) != key_integer(from.type, *key))
        return false;
    if (rescales)
        stored = (wanted * to.scaling.divisor - to.scaling.addend) / to.scaling.multiplier;
    if (rescales && !type_is_float(to.type))
        stored = round(stored);
    if (c->how.rounds)
        stored = round_to_decimals(stored, c->how.decimals);
    if (!type_takes(to.type, stored))
        return false;
    *key = key_of(to.type, stored);
    return c->how.rounds || (rescales ? physical_value(to, *key) : key_value(to.type, *key)) == wanted;
}

static k2r_status convert_row(task *t, const converted *c, plane p, cells in, int64_t count, cells out) {
    const raster *r = &c->view.raster;
    value_kind from = band_kind(&c->view.inputs[0]->raster, p.band), to = band_kind(r, p.band);
    bool rescales = !same_scaling(&c->view, p), changes = rescales || from.type != to.type || c->how.rounds;
    bool guards_fill = raster_has_nodata(r) && !r->fill_is_tentative;
    for (int64_t i = 0; i < count; i++) {
        int64_t original = key_load(in.type, in.values, i), key = original;
        bool valid = in.valid[i];
        if (valid && changes && !convert_key(c, from, to, rescales, &key))
            return FAIL(t, K2R_INVALID, "%s: its value %s cannot be kept exactly as %s with scale %s and offset %s",
                        c->name, format_cell(from, original).text, type_name(to.type),
                        format_double(r->band[p.band].scale).text, format_double(r->band[p.band].offset).text);
        if (valid && guards_fill &&
            (key == r->fill || (type_is_float(to.type) && key_value(to.type, key) == key_value(to.type, r->fill)))) {
            if (!c->how.drops_fill)
                return FAIL(t, K2R_INVALID, "%s: its value %s would be taken for the nodata value %s", c->name,
                            format_cell(from, original).text, raster_nodata_text(r).text);
            valid = false;
        }
        key_store(out.type, out.values, i, valid ? key : r->fill);
        if (out.valid)
            out.valid[i] = valid;
    }
    return K2R_OK;
}

/* Whether short integers just become their physical values, which needs no check. */
static bool only_unpacks(const view *v, plane p) {
    const raster *from = &v->inputs[0]->raster, *to = &v->raster;
    scaling s = band_scaling(&from->band[p.band]);
    return !type_is_float(from->type) && type_size(from->type) <= 4 && to->type == K2R_FLOAT64 &&
           to->fill == key_of(K2R_FLOAT64, NAN) && scaling_is_none(band_scaling(&to->band[p.band])) &&
           !((const converted *)v)->how.rounds && isfinite(fabs(s.multiplier) * 0x1p32 + fabs(s.addend));
}

static void row_to_physical(cells in, int64_t count, scaling s, cells out) {
    kernels()->to_physical(in, count, s, out.values);
    if (out.valid)
        memcpy(out.valid, in.valid, count);
}

static k2r_status read_converted_steps(task *t, view *v, plane first, int64_t count, area a, cells out) {
    view *source = v->inputs[0];
    if (keeps_keys(v, first) && same_nodata_form(&source->raster, &v->raster))
        return view_read_steps(t, source, first, count, a, out);
    SCOPED_CELLS cells in = cells_allocate(source->raster.type, a.w, count * a.h);
    if (!in.values)
        return FAIL_MEMORY(t);
    TRY(view_read_steps(t, source, first, count, a, in));
    bool unpacks = only_unpacks(v, first);
    scaling s = band_scaling(&source->raster.band[first.band]);
    for (int64_t y = 0; y < count * a.h; y++)
        if (unpacks)
            row_to_physical(cells_at(in, 0, y), a.w, s, cells_at(out, 0, y));
        else
            TRY(convert_row(t, (converted *)v, first, cells_at(in, 0, y), a.w, cells_at(out, 0, y)));
    return K2R_OK;
}

static k2r_status read_converted(task *t, view *v, plane p, area a, cells out) {
    return read_converted_steps(t, v, p, 1, a, out);
}

static bounds converted_bounds_of_steps(task *t, view *v, plane first, int64_t count, area a) {
    return keeps_keys(v, first) ? view_bounds_of_steps(t, v->inputs[0], first, count, a)
                                : bounds_of_type(v->raster.type);
}

static bounds converted_bounds(task *t, view *v, plane p, area a) {
    return converted_bounds_of_steps(t, v, p, 1, a);
}

static bool converted_summary(task *t, view *v, plane p, area a, summary *out) {
    return keeps_keys(v, p) && view_summary(t, v->inputs[0], p, a, out);
}

static scaling converted_packing(task *t, view *v, plane p, area a) {
    view *source = v->inputs[0];
    if (((converted *)v)->how.rounds)
        return UNSCALED;
    return same_scaling(v, p) ? view_packing(t, source, p, a) : band_scaling(&source->raster.band[p.band]);
}

static k2r_status copy_converted_tile(task *t, view *v, plane p, area a, coded_tile *out, bool *found) {
    if (keeps_keys(v, p))
        TRY(view_copy_tile(t, v->inputs[0], p, a, out, found));
    *found = *found && (same_nodata_form(&v->inputs[0]->raster, &v->raster) ||
                        tile_bytes_are_relative(out->bytes.data, out->bytes.size));
    return K2R_OK;
}

static k2r_status stage_converted(task *t, view *v, int64_t step, area a) {
    return view_stage(t, v->inputs[0], step, a);
}
static void explain_converted(const view *v, buffer *out) {
    put_format(out, "convert to %s", type_name(v->raster.type));
}

static void destroy(view *v) {
    owned_raster_free(&((converted *)v)->description);
    free(((converted *)v)->name);
}

static const view_class CONVERTED = {read_converted,
                                     converted_bounds,
                                     explain_converted,
                                     .read_steps = read_converted_steps,
                                     .bounds_of_steps = converted_bounds_of_steps,
                                     .summary = converted_summary,
                                     .packing = converted_packing,
                                     .copy_tile = copy_converted_tile,
                                     .stage = stage_converted,
                                     .destroy = destroy};

k2r_status view_convert(task *t, view *source, const raster *target, conversion how, const char *name, view **out) {
    SCOPED_VIEW view *v = view_new(&CONVERTED, sizeof(converted), &source, 1);
    converted *c = (converted *)v;
    if (!v || !(c->name = strdup(name)))
        return FAIL_MEMORY(t);
    c->how = how;
    TRY(raster_copy(t, target, &c->description));
    v->raster = c->description.raster;
    *out = take(&v);
    return K2R_OK;
}

k2r_status view_round_packed(task *t, view *source, int decimals, const char *name, view **out) {
    const raster *r = &source->raster;
    bool is_finer = type_is_float(r->type);
    for (const band_info *b = r->band; b < r->band + r->bands; b++)
        is_finer |=
            round_to_decimals(b->scale, decimals) != b->scale || round_to_decimals(b->offset, decimals) != b->offset;
    if (!is_finer) {
        *out = view_retain(source);
        return K2R_OK;
    }
    SCOPED_MEMORY band_info *bands = malloc(r->bands * sizeof *bands);
    if (!bands)
        return FAIL_MEMORY(t);
    raster target = raster_of_physical_values(r, bands);
    target.fill_is_tentative = true;
    return view_convert(t, source, &target, (conversion){.rounds = true, .decimals = decimals}, name, out);
}

k2r_status view_ready_for_gaps(task *t, view *source, bounds kept, view **out, raster *marked) {
    *marked = source->raster;
    if (!raster_has_nodata(marked) && !raster_mark_gaps(marked, kept, raster_planes(marked) == 1))
        return FAIL(
            t, K2R_INVALID,
            "the cells use both ends of %s, which leaves no way to mark nodata; take one band and step at a time",
            type_name(marked->type));
    if (marked->type != source->raster.type)
        return view_convert(t, source, marked, (conversion){0}, "the raster", out);
    *out = view_retain(source);
    return K2R_OK;
}
