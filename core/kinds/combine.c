#include "kinds/combine.h"

#include "kinds/convert.h"

static k2r_status check_bands(task *t, const raster *first, const char *first_name, const raster *r, const char *name) {
    if (r->bands != first->bands)
        return FAIL(t, K2R_INVALID, "%s has %lld bands, but %s has %lld", name, (long long)r->bands, first_name,
                    (long long)first->bands);
    for (int64_t band = 0; band < r->bands; band++)
        if (!same_text(r->band[band].units, first->band[band].units))
            return FAIL(t, K2R_INVALID, "%s is in units '%s', but %s is in '%s'", name, r->band[band].units, first_name,
                        first->band[band].units);
    return K2R_OK;
}

static bool marked_alike(const raster *a, const raster *b) {
    return a->type == b->type && a->nodata_form == b->nodata_form && a->fill == b->fill;
}

/* Widens `target`, which starts as the first part's description, until it holds every part. */
static k2r_status widen_for_all(task *t, part_list parts, raster *target, band_info *bands) {
    const raster *first = &parts.views[0]->raster;
    bool rescales = false;
    for (int i = 0; i < parts.count; i++)
        rescales |= !same_scales(first, &parts.views[i]->raster);
    for (int i = 0; i < parts.count && !rescales; i++)
        if (!type_holding_both(target->type, parts.views[i]->raster.type, &target->type))
            return FAIL(t, K2R_INVALID, "%s has %s cells, and no type holds both those and %s", parts.names[i],
                        type_name(parts.views[i]->raster.type), type_name(target->type));
    if (rescales) {
        *target = raster_of_physical_values(first, bands);
    } else if (target->type != first->type) {
        target->nodata_form = MARKED_NEVER;
        target->fill = raster_plain(1, 1, target->type).fill;
        if (raster_has_nodata(first))
            raster_set_nodata(target, key_value(first->type, first->fill));
        if (type_is_float(target->type))
            target->palette = (blob){0};
    }
    return K2R_OK;
}

k2r_status parts_unify(task *t, part_list parts, const raster *model, bool may_have_holes, view_list *out) {
    raster target = model ? *model : parts.views[0]->raster;
    for (int i = 0; i < parts.count; i++)
        TRY(check_bands(t, &target, model ? "the store" : parts.names[0], &parts.views[i]->raster, parts.names[i]));
    SCOPED_MEMORY band_info *bands = malloc(target.bands * sizeof *bands);
    if (!bands)
        return FAIL_MEMORY(t);
    target.band = memcpy(bands, target.band, target.bands * sizeof *bands);
    if (!model)
        TRY(widen_for_all(t, parts, &target, bands));

    bool alike = true;
    for (int i = 0; i < parts.count; i++)
        alike &= marked_alike(&target, &parts.views[i]->raster) && same_scales(&target, &parts.views[i]->raster) &&
                 !parts.views[i]->raster.fill_is_tentative;
    /* One mask serves the bands of a mosaic, but not the steps of a series. */
    bool marks_all_gaps = raster_has_nodata(&target)  ? alike || model
                          : raster_is_masked(&target) ? alike && may_have_holes
                                                      : alike && !may_have_holes;
    if (!marks_all_gaps) {
        target.fill_is_tentative = true;
        if (raster_is_masked(&target))
            target.nodata_form = MARKED_NEVER;
    }
    for (int i = 0; i < parts.count; i++) {
        raster ours = parts.views[i]->raster;
        ours.type = target.type, ours.band = target.band, ours.palette = target.palette,
        ours.stray_nodata = target.stray_nodata;
        ours.nodata_form = target.nodata_form, ours.fill = target.fill,
        ours.fill_is_tentative = target.fill_is_tentative;
        view *part;
        TRY(view_convert(t, parts.views[i], &ours, (conversion){0}, parts.names[i], &part));
        TRY(view_list_add(t, out, part));
    }
    return K2R_OK;
}
