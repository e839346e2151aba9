/* The resampled view: its description and its bounds. centres.c and aggregate.c read it. */
#include "kinds/computed.h"
#include "kinds/convert.h"
#include "kinds/overlap.h"
#include "resample/rectangles.h"

static const char *const METHOD_NAMES[] = {"nearest", "bilinear", "cubic"};

k2r_status resampling_parse(task *t, const char *name, resampling *out) {
    for (out->method = 0; out->method < RESAMPLE_STATISTIC; out->method++)
        if (same_text(name, METHOD_NAMES[out->method]))
            return K2R_OK;
    if (statistic_parse(t, name, false, &out->statistic) == K2R_OK)
        return K2R_OK;
    return same_text(name, "average") || same_text(name, "near")
               ? FAIL(t, K2R_NOT_FOUND, "that method is called %s here", *name == 'a' ? "mean" : "nearest")
               : FAIL_WITHIN(t, "a method is nearest, bilinear, cubic or a statistic");
}

static bool is_statistic(const resampled *r) {
    return r->how.method == RESAMPLE_STATISTIC;
}

static yield yield_of(resampling how) {
    return how.method == RESAMPLE_STATISTIC ? statistic_is(how.statistic)->yields
           : how.method == RESAMPLE_NEAREST ? YIELDS_VALUE
                                            : YIELDS_AVERAGE;
}

static bool adds_up(resampling how) {
    return yield_of(how) == YIELDS_TOTAL || (how.method == RESAMPLE_STATISTIC && how.statistic.id == STAT_COUNT);
}

static lattice_purpose purpose_of(resampling how) {
    return adds_up(how) ? FOR_TOTALS : how.is_for_picture ? FOR_PICTURES : FOR_VALUES;
}

k2r_status resampled_footprint(task *t, const resampled *r, area a, footprint *out) {
    if (!r->block)
        return lattice_footprint(t, &r->lattice, a, method_margin(r->how.method), out);
    area whole = area_extent(a), blocks = {a.x * r->block, a.y * r->block, whole.w * r->block, whole.h * r->block, 0};
    *out = (footprint){area_within(blocks, raster_area(&r->view.inputs[0]->raster)), true, true};
    return K2R_OK;
}

static interval statistic_interval(const resampled *r, footprint under, interval values) {
    yield yields = yield_of(r->how);
    if (r->how.weights && values.valid != NONE_VALID) {
        if (adds_up(r->how))
            return ANY_INTERVAL;
        values.valid = SOME_VALID;
    }
    if (yields == YIELDS_TOTAL && !r->block && values.valid != NONE_VALID) /* part of one cell */
        values.lo = MIN(values.lo, 0), values.hi = MAX(values.hi, 0);
    double most = (double)(under.cells.w * under.cells.h);
    if (r->block || (under.is_separable && yields == YIELDS_TOTAL))
        most = rectangle_cells(r) * (r->block ? 1 : 1.001);
    return statistic_bounds(r->how.statistic, values, r->block ? most : MAX(1, most) * 1.001);
}

static interval interpolated_interval(const resampled *r, interval values) {
    if (values.valid == NONE_VALID || values.lo == values.hi)
        return values;
    /* The negative weights of the cubic add up to at most 9/32. */
    double spread = values.hi - values.lo, overshoot = r->how.method == RESAMPLE_CUBIC ? 0.29 * spread : 0;
    return spread < 1e300 ? (interval){values.lo - overshoot, values.hi + overshoot, values.valid} : ANY_INTERVAL;
}

static bounds resampled_bounds_of_steps(task *t, view *v, plane first, int64_t count, area a) {
    const resampled *r = (resampled *)v;
    view *source = v->inputs[0];
    footprint under = {.cells = raster_area(&source->raster)};
    /* An overview's nearest cell may lie outside the footprint. */
    if (!r->how.is_for_picture && resampled_footprint(t, r, a, &under) != K2R_OK) {
        task_defer_failure(t);
        return bounds_of_type(v->raster.type);
    }
    bounds found =
        area_is_empty(under.cells) ? NODATA_BOUNDS : view_bounds_of_steps(t, source, first, count, under.cells);
    found.valid |= under.is_within ? 0 : NONE_VALID;
    if (r->how.method == RESAMPLE_NEAREST)
        return found;
    interval values = interval_of_bounds(band_kind(&source->raster, first.band), found);
    values = is_statistic(r) ? statistic_interval(r, under, values) : interpolated_interval(r, values);
    if (!type_is_float(v->raster.type) && values.valid != NONE_VALID) {
        values.lo = MAX(ceil(values.lo), (double)type_min_key(v->raster.type));
        values.hi = MIN(floor(values.hi), (double)type_max_key(v->raster.type));
    }
    return interval_to_bounds(v->raster.type, values);
}

static bounds resampled_bounds(task *t, view *v, plane p, area a) {
    return resampled_bounds_of_steps(t, v, p, 1, a);
}

static k2r_status read_resampled_steps(task *t, view *v, plane first, int64_t count, area a, cells out) {
    const resampled *r = (resampled *)v;
    return (is_statistic(r) ? read_statistic : read_at_centres)(t, r, (step_run){first, count}, a, out);
}

static k2r_status read_resampled(task *t, view *v, plane p, area a, cells out) {
    return read_resampled_steps(t, v, p, 1, a, out);
}

static void explain_resampled(const view *v, buffer *out) {
    const resampled *r = (const resampled *)v;
    put_text(out, is_statistic(r) ? statistic_name(r->how.statistic).text : METHOD_NAMES[r->how.method]);
    if (r->block) {
        put_format(out, " of blocks of %lld x %lld cells", (long long)r->block, (long long)r->block);
        return;
    }
    put_text(out, r->lattice.to_source ? " of the first, across CRSs, on " : " of the first on ");
    grid_describe(&v->raster, out);
}

static void destroy(view *v) {
    resampled *r = (resampled *)v;
    lattice_close(&r->lattice);
    free(r->bands);
    buffer_free(&r->crs_bytes);
}

static const view_class RESAMPLED = {read_resampled,
                                     resampled_bounds,
                                     explain_resampled,
                                     .read_steps = read_resampled_steps,
                                     .bounds_of_steps = resampled_bounds_of_steps,
                                     .destroy = destroy};

static bool all_bands_are(const raster *r, bool (*test)(value_kind kind)) {
    for (int64_t band = 0; band < r->bands; band++)
        if (!test(band_kind(r, band)))
            return false;
    return true;
}

/* Whether a physical value, as a double, is the stored one. */
static bool kind_is_plain(value_kind kind) {
    return scaling_is_none(kind.scaling) && (type_is_float(kind.type) || type_size(kind.type) < 8);
}

static bool keeps_cells(const raster *source, resampling how) {
    return how.method == RESAMPLE_NEAREST || (yield_of(how) == YIELDS_VALUE && all_bands_are(source, kind_is_plain));
}

/* Gives the source in a type that has a way to show the cells outside it, and that way. */
static k2r_status allow_for_gaps(task *t, view *source, view **out, raster *marked) {
    const raster *r = &source->raster;
    bounds used = raster_has_nodata(r) || type_is_float(r->type) ? NO_BOUNDS : view_band_bounds(t, source, -1);
    if (r->nodata_form != MARKED_NEVER && r->nodata_form != MARKED_MASK)
        return view_ready_for_gaps(t, source, used, out, marked);
    *marked = *r;
    raster_mark_gaps(marked, used, true); /* all bands and steps have the same gaps */
    *out = view_retain(source);
    return K2R_OK;
}

static k2r_type whole_type(task *t, view *v) {
    interval all = interval_of_bounds((value_kind){K2R_FLOAT64, UNSCALED}, view_band_bounds(t, v, -1));
    return all.lo > INT32_MIN && all.hi <= INT32_MAX ? K2R_INT32 : K2R_FLOAT64;
}

static k2r_status describe_results(task *t, resampled *r) {
    raster *ours = &r->view.raster;
    const raster *source = &r->view.inputs[0]->raster;
    yield yields = yield_of(r->how);
    bool is_same_quantity = yields == YIELDS_VALUE || yields == YIELDS_AVERAGE;
    TRY(raster_make_computed(t, ours, &r->bands));
    for (int64_t band = 0; band < ours->bands; band++) {
        r->bands[band].name = source->band[band].name;
        if (is_same_quantity)
            r->bands[band].colour = source->band[band].colour;
        if (is_same_quantity ||
            (statistic_keeps_units(r->how.statistic) && !(r->how.weights && yields == YIELDS_TOTAL)))
            r->bands[band].units = source->band[band].units;
    }
    if (is_same_quantity)
        ours->quantity = source->quantity;
    bool adds_whole_cells =
        r->block && !r->how.weights &&
        (yields == YIELDS_COUNT || (yields == YIELDS_TOTAL && all_bands_are(source, kind_is_integer)));
    if (adds_whole_cells || (is_statistic(r) && r->how.statistic.id == STAT_VARIETY))
        ours->type = whole_type(t, &r->view);
    else /* a packed value is found again only in full */
        ours->type = r->how.is_wide || yields == YIELDS_VALUE ? K2R_FLOAT64 : K2R_FLOAT32;
    raster_mark_gaps(ours, NO_BOUNDS, false);
    return K2R_OK;
}

static k2r_status take_grid(task *t, resampled *r, const raster *grid) {
    raster *ours = &r->view.raster;
    ours->width = grid->width;
    ours->height = grid->height;
    ours->has_transform = grid->has_transform;
    memcpy(ours->transform, grid->transform, sizeof ours->transform);
    crs_write(&r->crs_bytes, &grid->crs);
    TRY(buffer_status(t, &r->crs_bytes));
    cursor bytes = cursor_over(r->crs_bytes.data, r->crs_bytes.size);
    ours->crs = crs_read(&bytes);
    ours->crs.is_in_degrees = grid->crs.is_in_degrees;
    uint64_t identity = hash_text(hash_mix(hash_mix(r->view.identity, grid->width), grid->height), grid->crs.text);
    for (int i = 0; i < 6; i++)
        identity = hash_mix(identity, load64(&grid->transform[i]));
    identity = hash_mix(hash_mix(identity, r->block), r->how.method << 8 | r->how.statistic.id);
    r->view.identity = hash_mix(identity, load64(&r->how.statistic.share));
    return raster_check_limits(t, ours);
}

/* `model` may be NULL. */
static k2r_status resampled_new(task *t, view *source, const raster *grid, view *model, int64_t block, resampling how,
                                view **out) {
    SCOPED_VIEW view *input = NULL;
    raster marked = source->raster;
    bool keeps = keeps_cells(&source->raster, how);
    if (keeps && (!block || how.weights))
        TRY(allow_for_gaps(t, source, &input, &marked));
    view *inputs[] = {input ? input : source, model ? model : how.weights, how.weights};
    SCOPED_VIEW view *v = view_new(&RESAMPLED, sizeof(resampled), inputs, 1 + !!model + !!how.weights);
    if (!v)
        return FAIL_MEMORY(t);
    resampled *r = (resampled *)v;
    r->how = how;
    r->block = block;
    r->cache_owner = cache_new_owner(1);
    v->is_computed = true;
    v->reach = MAX(source->reach, !block); /* the cells under an area straddle leaves, as a margin does */
    v->phase_x = model ? model->phase_x : 0;
    v->phase_y = model ? model->phase_y : 0;
    TRY(take_grid(t, r, grid));
    if (!block)
        TRY(lattice_open(t, v, &v->inputs[0]->raster, purpose_of(how), &r->lattice));
    if (keeps)
        view_take_nodata_form(v, &marked);
    else
        TRY(describe_results(t, r));
    *out = take(&v);
    return K2R_OK;
}

k2r_status view_resample(task *t, view *source, const raster *grid, resampling how, view **out) {
    return resampled_new(t, source, grid, NULL, 0, how, out);
}

k2r_status view_align(task *t, view *source, view *model, resampling how, view **out) {
    return resampled_new(t, source, &model->raster, model, 0, how, out);
}

k2r_status view_coarsen(task *t, view *source, int64_t side, resampling how, view **out) {
    raster grid = source->raster;
    grid.width = ceil_div(grid.width, side);
    grid.height = ceil_div(grid.height, side);
    for (int i = 0; grid.has_transform && i < 6; i++)
        grid.transform[i] *= i % 3 ? (double)side : 1;
    return resampled_new(t, source, &grid, NULL, side, how, out);
}
