/* k2r-bench: builds the raster on every side, runs the experiments, and prints a Markdown table. */
#include <getopt.h>
#include <stdio.h>
#include <tiff.h>

#include "api/process.h"
#include "bench/bench.h"
#include "cli/command.h"
#include "import/inputs.h"
#include "kinds/slice.h"
#include "kinds/store_view.h"
#include "query/summarise.h"

static const char USAGE[] =
    "Usage: k2r-bench [OPTION...] [FILE]\n\n"
    "Measures every encoding beside libtiff, libnetcdf, a plain array and the structures of the papers,\n"
    "on the first band of FILE or on generated terrain. For example:\n\n  k2r-bench --window 0_0_3599_3599 dem.tif\n\n"
    "  --var NAME            which variable of the file\n"
    "  --window X1_Y1_X2_Y2  only these columns and rows\n"
    "  --steps N             generate a series of N steps\n"
    "  --distinct N          reduce the values to at most N equal steps\n"
    "  --change SHARE        let only this share of a series, from 0 to 1, move on at each step\n"
    "  --budget MIB          of memory to build each of the papers' structures in (default 1024)\n"
    "  --features N          for the join and the top-10 (default 100000)\n"
    "  --sides A,B           only these columns\n"
    "  --only A,B            only these rows\n"
    "  --seconds S           to spend on each figure (default 0.3)\n"
    "  --keep DIR            work in DIR, and leave the stores and the layer there\n";

static k2r_status build_store(task *t, const side *self, view *source, const char *path, view **out) {
    TRY(view_save(t, source, path, &(save_options){.encoding.id = self->detail, .replace = true}));
    return view_open(t, path, out);
}

static k2r_status build_array(task *t, const side *self, view *source, const char *path, view **out) {
    (void)self, (void)path;
    return array_of_view(t, source, out);
}

static const side SIDES[] = {
    {"array", build_array},
    {"default", build_store, true, ENCODING_LEAF_TREE},
    {"k2", build_store, true, ENCODING_K2},
    {"k2h", build_store, true, ENCODING_K2H},
    {"2d1d", build_store, true, ENCODING_2D1D},
    {"3d2d", build_store, true, ENCODING_3D2D},
    {"smallest", build_store, true, ENCODING_SMALLEST},
    {"k3-tree", .baseline = &K3_TREE},
    {"k2-acc", .baseline = &K2_ACC},
    {"k2-treap", .baseline = &K2_TREAP},
    {"4d3d", .baseline = &MAPPING_4D3D},
    {"tiff-zstd", build_tiff, false, COMPRESSION_ZSTD},
    {"tiff-deflate", build_tiff, false, COMPRESSION_ADOBE_DEFLATE},
#ifdef HAVE_NETCDF
    {"netcdf", build_netcdf, false, 2},
#endif
};

enum { SIDE_COUNT = COUNT_OF(SIDES), ROW_SIZE = EXPERIMENT_COUNT, ROW_BUILD, ROW_COUNT };

typedef struct {
    const char *path, *sides, *only, *directory;
    import_options import;
    int64_t steps, distinct, budget;
    double seconds, change;
    feature_set features;
    subject oracle;
    double figures[ROW_COUNT][SIDE_COUNT]; /* NaN for a query that a side does not have */
    bool is_over_budget[SIDE_COUNT];
} benchmark;

static bool is_listed(const char *list, const char *name) {
    for (size_t length; list; list = list[length] ? list + length + 1 : NULL)
        if ((length = strcspn(list, ",")) == strlen(name) && strncmp(list, name, length) == 0)
            return true;
    return false;
}

static bool is_wanted(const benchmark *b, const experiment *e) {
    const raster *r = &b->oracle.array->raster;
    return (!b->only || is_listed(b->only, e->name)) && (!e->needs_series || r->is_series) &&
           (!e->needs_features || (!r->is_series && r->transform[2] == 0 && r->transform[4] == 0));
}

static bool has_column(const benchmark *b, const side *s) {
    return b->sides ? is_listed(b->sides, s->name)
                    : !s->baseline || s->baseline->is_for_series == b->oracle.array->raster.is_series;
}

static bool side_has(const side *s, const experiment *e) {
    return !s->baseline || e->run == run_cells || e->run == run_window || e->run == run_search ||
           (e->run == run_top && s->baseline == &K2_TREAP);
}

static bool wants_any(const benchmark *b, trial *run) {
    for (const experiment *e = EXPERIMENTS; e < EXPERIMENTS + EXPERIMENT_COUNT; e++)
        if (e->run == run && is_wanted(b, e))
            return true;
    return false;
}

static k2r_status generate(task *t, int64_t steps, view **out) {
    raster r = raster_plain(steps ? 300 : 2000, steps ? 300 : 2000, K2R_INT16);
    r.is_series = steps;
    r.steps = MAX(1, steps);
    TRY(array_new(t, &r, out));
    FOR_EACH_PLANE (p, &r) {
        cells c = array_plane(*out, p);
        for (int64_t i = 0; i < r.width * r.height; i++) {
            int64_t x = i % r.width, y = i / r.width;
            key_store(c.type, c.values, i,
                      (int64_t)(3000 * generated_height((double)x, (double)y) +
                                40 * generated_height((double)(x + 3 * p.step), (double)-y)));
            c.valid[i] = 1;
        }
    }
    return K2R_OK;
}

/* The peers have only a nodata value, so the cells are made to say all there is by that. */
static k2r_status load(task *t, const benchmark *b, input_list *inputs, view **out) {
    SCOPED_VIEW view *whole = NULL;
    SCOPED_VIEW view *band = NULL;
    bool is_layer = false;
    SCOPED_SOURCES source_list sources = {0};
    if (b->path)
        TRY(sources_add(t, &sources, b->path));
    if (b->path)
        TRY(inputs_add(t, inputs, sources.items, &b->import, &is_layer));
    if (is_layer)
        return FAIL(t, K2R_INVALID, "%s is a vector layer, not a raster", b->path);
    TRY(b->path ? array_of_view(t, inputs->views.views[0], &whole) : generate(t, b->steps, &whole));
    TRY(view_band(t, whole, "1", &band));
    view_release(&whole);
    TRY(view_window(t, band, b->import.has_window ? b->import.window : raster_area(&band->raster), &whole));
    TRY(array_of_view(t, whole, out));
    raster *r = &(*out)->raster;
    if (!raster_has_nodata(r))
        r->nodata_form = MARKED_NEVER;
    r->fill_is_tentative = false;
    kernels()->mark_valid(array_plane(*out, (plane){0, 0}), r->width * r->height * r->steps,
                          raster_has_nodata(r) ? r->fill : 1, raster_has_nodata(r) ? r->fill : 0);
    return K2R_OK;
}

static k2r_status vary(task *t, const benchmark *b, view **array) {
    if (b->change < 1)
        array_slow_down(*array, b->change);
    if (!b->distinct)
        return K2R_OK;
    SCOPED_VIEW view *original = take(array);
    return array_quantised(t, original, b->distinct, array);
}

/* The raster turned round, and sixteen zones of equal steps in value. */
static k2r_status make_operands(task *t, subject *oracle) {
    raster r = oracle->array->raster;
    value_kind kind = band_kind(&r, 0);
    TRY(array_new(t, &r, &oracle->second));
    r.type = K2R_UINT8;
    r.band = &PLAIN_BAND;
    raster_set_nodata(&r, UINT8_MAX);
    TRY(array_new(t, &r, &oracle->zones));
    cells from = array_plane(oracle->array, (plane){0, 0}), turned = array_plane(oracle->second, (plane){0, 0}),
          zones = array_plane(oracle->zones, (plane){0, 0});
    for (int64_t i = 0, count = r.width * r.height * r.steps; i < count; i++) {
        int64_t key = key_load(from.type, from.values, i);
        double place = (physical_value(kind, key) - oracle->lo) / (oracle->hi - oracle->lo);
        key_store(zones.type, zones.values, i,
                  !from.valid[i] ? UINT8_MAX
                  : place > 0    ? (int64_t)(place * (ZONES - 0.5))
                                 : 0);
        key_store(from.type, turned.values, count - 1 - i, key);
        zones.valid[i] = turned.valid[count - 1 - i] = from.valid[i];
    }
    return K2R_OK;
}

/* The mean over as many queries as fit in the time, with their checks. */
static k2r_status measure(task *t, const benchmark *b, const subject *s, const experiment *e, double *figure) {
    double total = 0, deadline = seconds_now() + b->seconds;
    uint64_t runs = 0;
    do {
        uint64_t answer = 0, expected = 0;
        double seconds = 0, unused = 0;
        TRY(e->run(t, s, ++runs, e->detail, &answer, &seconds));
        TRY(e->run(t, &b->oracle, runs, e->detail, &expected, &unused));
        if (answer != expected)
            return FAIL(t, K2R_DAMAGED, "%s and the array disagree on %s, query %llu", s->side->name, e->name,
                        (unsigned long long)runs);
        total += seconds;
    } while (seconds_now() < deadline || (runs < 20 && e->per_second == 1e6 && b->seconds >= 0.1));
    *figure = total / (double)runs * e->per_second;
    return K2R_OK;
}

static k2r_status measure_rows(task *t, benchmark *b, const subject *s, int index) {
    for (int row = 0; row < EXPERIMENT_COUNT; row++)
        if (is_wanted(b, &EXPERIMENTS[row]) && side_has(s->side, &EXPERIMENTS[row]))
            TRY(measure(t, b, s, &EXPERIMENTS[row], &b->figures[row][index]));
    return K2R_OK;
}

static void subject_free(subject *s) {
    view_release(&s->view);
    view_release(&s->second);
    view_release(&s->zones);
}

static k2r_status build_as(task *t, const side *how, view *source, const char *directory, const char *suffix,
                           bool keeps, view **out, double *bytes) {
    char path[4200];
    struct stat status = {.st_size = source->raster.width * source->raster.height * source->raster.steps *
                                     type_size(source->raster.type)};
    snprintf(path, sizeof path, "%s/%s%s", directory, how->name, suffix);
    k2r_status result = how->build(t, how, source, path, out);
    stat(path, &status);
    *bytes = (double)status.st_size;
    if (!keeps)
        unlink(path);
    return result;
}

static k2r_status measure_side(task *t, benchmark *b, int index) {
    SCOPED(subject_free) subject s = b->oracle;
    const raster *r = &s.array->raster;
    s.side = &SIDES[index];
    s.view = s.second = s.zones = NULL;
    double start = seconds_now(), bytes, unused;
    TRY(build_as(t, s.side, s.array, s.directory, s.side->is_indexed ? ".k2r" : "", b->directory, &s.view, &bytes));
    b->figures[ROW_BUILD][index] = (seconds_now() - start) * 1e3;
    b->figures[ROW_SIZE][index] = 8 * bytes / (double)(r->width * r->height * r->steps);
    if (b->oracle.second)
        TRY(build_as(t, s.side, b->oracle.second, s.directory, "-second", false, &s.second, &unused));
    if (b->oracle.zones)
        TRY(build_as(t, s.side, b->oracle.zones, s.directory, "-zones", false, &s.zones, &unused));
    if (s.side->build == build_array)
        s.array = s.view;
    TRY(view_scan(t, s.view)); /* every side starts warm */
    return measure_rows(t, b, &s, index);
}

static k2r_status measure_baseline(task *t, benchmark *b, int index) {
    subject s = b->oracle;
    const raster *r = &s.array->raster;
    s.side = &SIDES[index];
    if (s.side->baseline->is_for_series != r->is_series)
        return K2R_OK;
    SCOPED_VIEW view *built = NULL;
    double start = seconds_now();
    k2r_status status = baseline_view_new(t, s.side->baseline, s.array, (size_t)b->budget << 20, &built);
    if ((b->is_over_budget[index] = status == K2R_TOO_BIG))
        return K2R_OK;
    TRY(status);
    s.view = built;
    b->figures[ROW_BUILD][index] = (seconds_now() - start) * 1e3;
    b->figures[ROW_SIZE][index] = 8 * (double)baseline_view_bytes(built) / (double)(r->width * r->height * r->steps);
    return measure_rows(t, b, &s, index);
}

static void print_row(const benchmark *b, const char *name, const char *unit, int row) {
    printf("\n| %s%s%s |", name, *unit ? ", " : "", unit);
    for (int i = 0; i < SIDE_COUNT; i++) {
        double figure = row < 0 ? 0 : b->figures[row][i];
        if (!has_column(b, &SIDES[i]))
            continue;
        if (row < 0)
            printf(" %s |", *name ? "--:" : SIDES[i].name);
        else if (isnan(figure))
            printf(" %s |", b->is_over_budget[i] && row == ROW_SIZE ? "over budget" : "-");
        else
            printf(" %.*f |", figure >= 100 ? 0 : figure >= 10 ? 1 : figure >= 1 ? 2 : 3, figure);
    }
}

static k2r_status print_table(task *t, const benchmark *b) {
    const raster *r = &b->oracle.array->raster;
    int64_t distinct;
    TRY(array_distinct_values(t, b->oracle.array, &distinct));
    printf("%lld x %lld x %lld cells of %s, %lld distinct values, ", (long long)r->width, (long long)r->height,
           (long long)r->steps, type_name(r->type), (long long)distinct);
    if (r->is_series)
        printf("%.2f%% change a step, ", 100 * array_rate_of_change(b->oracle.array));
    printf("%s kernels, a budget of %lld MiB\n", kernels()->name, (long long)b->budget);
    print_row(b, "", "", -1);
    print_row(b, "---", "", -1);
    print_row(b, "size", "bits a cell", ROW_SIZE);
    print_row(b, "build", "ms", ROW_BUILD);
    for (int row = 0; row < EXPERIMENT_COUNT; row++)
        if (is_wanted(b, &EXPERIMENTS[row]))
            print_row(b, EXPERIMENTS[row].name, EXPERIMENTS[row].unit, row);
    putchar('\n');
    return K2R_OK;
}

static k2r_status run_all(task *t, benchmark *b, const char *directory) {
    SCOPED_INPUTS input_list inputs = {0};
    SCOPED_VIEW view *array = NULL;
    summary all;
    TRY(load(t, b, &inputs, &array));
    TRY(vary(t, b, &array));
    TRY(view_summarise_band(t, array, 0, &all));
    tally values = tally_scaled(tally_of_summary(array->raster.type, &all), band_scaling(array->raster.band));
    b->oracle = (subject){
        SIDES,           view_retain(array), array, .features = &b->features, .directory = directory, .lo = values.min,
        .hi = values.max};
    if (wants_any(b, run_algebra))
        TRY(make_operands(t, &b->oracle));
    snprintf(b->features.path, sizeof b->features.path, "%s/features.k2r", directory);
    if (wants_any(b, run_join) || wants_any(b, run_top))
        TRY(features_generate(t, &array->raster, &b->features));
    kernels()->repeat(NAN, b->figures[0], (int64_t)ROW_COUNT * SIDE_COUNT);
    for (int i = 0; i < SIDE_COUNT; i++)
        if (has_column(b, &SIDES[i]))
            TRY((SIDES[i].baseline ? measure_baseline : measure_side)(t, b, i));
    return print_table(t, b);
}

static bool take_option(task *t, benchmark *b, int option) {
    long double number = 0;
    switch (option) {
    case 'v': return (b->import.reading.variable = optarg);
    case 'w': return b->import.has_window = parse_window(t, optarg, &b->import.window) == K2R_OK;
    case 't': return parse_integer(optarg, &b->steps) && b->steps > 0 && b->steps <= 10000;
    case 'f':
        return parse_integer(optarg, &b->features.count) && b->features.count > 0 && b->features.count <= MOST_FEATURES;
    case 's': return (b->sides = optarg);
    case 'o': return (b->only = optarg);
    case 'k': mkdir(optarg, 0777); return (b->directory = optarg);
    case 'e': return parse_number(optarg, &number) && (b->seconds = (double)number) >= 0;
    case 'd': return parse_integer(optarg, &b->distinct) && b->distinct > 0 && b->distinct <= INT32_MAX;
    case 'c': return parse_number(optarg, &number) && (b->change = (double)number) >= 0 && number <= 1;
    case 'b': return parse_integer(optarg, &b->budget) && b->budget > 0 && b->budget <= 1 << 16;
    default: return false;
    }
}

int main(int argc, char **argv) {
    static const struct option options[] = {{"var", 1, NULL, 'v'},      {"window", 1, NULL, 'w'},
                                            {"steps", 1, NULL, 't'},    {"distinct", 1, NULL, 'd'},
                                            {"change", 1, NULL, 'c'},   {"budget", 1, NULL, 'b'},
                                            {"features", 1, NULL, 'f'}, {"sides", 1, NULL, 's'},
                                            {"only", 1, NULL, 'o'},     {"keep", 1, NULL, 'k'},
                                            {"seconds", 1, NULL, 'e'},  {"help", 0, NULL, 'h'},
                                            {"version", 0, NULL, 'V'},  {0}};
    static benchmark b = {.seconds = 0.3, .change = 1, .budget = 1024, .features.count = 100000};
    SCOPED_TASK task t = task_begin(1);
    for (int option; (option = getopt_long(argc, argv, "h", options, NULL)) != -1;) {
        if (option == 'V')
            return printf("k2r-bench %s\n", k2r_version()) < 0;
        if (take_option(&t, &b, option))
            continue;
        fputs(USAGE, option == 'h' ? stdout : stderr);
        return option == 'h' ? 0 : EXIT_USAGE;
    }
    b.path = argv[optind];
    char scratch[4096];
    snprintf(scratch, sizeof scratch, "%s/k2r-bench-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
    k2r_status status = process_prepare(&t);
    if (!status)
        status = b.directory || mkdtemp(scratch) ? run_all(&t, &b, b.directory ? b.directory : scratch)
                                                 : FAIL_SYSTEM(&t, "cannot create %s", scratch);
    subject_free(&b.oracle);
    free(b.features.rings);
    if (!b.directory)
        unlink(b.features.path), rmdir(scratch);
    return report(&t, status);
}
