/* Reads a variable in slabs that follow its chunks: runs of steps for a small grid, and strips of rows for a large one.
 */
#include "import/cf/field.h"

/* A slab grows to the first size for speed, and to the second so that no chunk is decoded twice. */
enum { USUAL_SLAB = 4 << 20, LARGEST_SLAB = 256 << 20 };

typedef struct {
    reader reader;
    const array_format *format;
    char *path, *name, *array_path;
    void (*warn)(const char *format, ...) PRINTF_LIKE(1, 2);
    nd_array array; /* its path, type and shape alone */
    layout layout;
    missing_rule missing;
    int run_dimension; /* the fastest of time's, or -1 */

    bool is_open, has_warned;
    file_handle file;
    box held;
    void *values; /* NULL if nothing is held */
    int64_t run;  /* doubles with each slab, so that a reader that is woken for one step reads little more */
} slab_reader;

static box box_of(const slab_reader *r, int64_t step, area a) {
    const raster *shape = &r->reader.description.raster;
    const layout *l = &r->layout;
    box b = whole_box(&r->array);
    if (l->reverses_steps)
        step = shape->steps - 1 - step;
    for (int i = r->array.rank - 1; i >= 0; i--)
        if (l->is_time[i]) {
            b.start[i] = step % b.count[i];
            step /= b.count[i];
            b.count[i] = 1;
        }
    b.start[l->x] = a.x, b.count[l->x] = a.w;
    b.start[l->y] = l->flips_rows ? shape->height - a.y - a.h : a.y, b.count[l->y] = a.h;
    return b;
}

static bool is_held(const slab_reader *r, const box *b) {
    bool holds = r->values;
    for (int i = 0; i < r->array.rank; i++)
        holds &= b->start[i] >= r->held.start[i] && b->start[i] + b->count[i] <= r->held.start[i] + r->held.count[i];
    return holds;
}

static int64_t box_bytes(const slab_reader *r, const box *b) {
    int64_t bytes = type_size(r->array.type);
    for (int i = 0; i < r->array.rank; i++)
        bytes *= b->count[i];
    return bytes;
}

/* Out to multiples of `grain` along one dimension. */
static box widened(const slab_reader *r, box b, int i, int64_t grain) {
    int64_t end = MIN(round_up(b.start[i] + b.count[i], grain), r->array.dimensions[i].size);
    b.start[i] -= b.start[i] % grain;
    b.count[i] = end - b.start[i];
    return b;
}

static box slab_around(slab_reader *r, box wanted) {
    int y = r->layout.y, time = r->run_dimension;
    const dimension *rows = &r->array.dimensions[y];
    box step = widened(r, wanted, y, rows->size);
    int64_t step_bytes = box_bytes(r, &step);
    if (time >= 0) {
        int64_t chunk = MIN(r->array.dimensions[time].chunk, r->array.dimensions[time].size);
        int64_t parts = ceil_div(chunk, MAX(1, LARGEST_SLAB / step_bytes)), run = ceil_div(chunk, parts);
        if (parts == 1)
            run *= CLAMP(r->run / chunk, 1, MAX(1, USUAL_SLAB / step_bytes / chunk));
        r->run = 2 * run;
        if (run > 1)
            return widened(r, step, time, run);
    }
    int64_t row_bytes = step_bytes / rows->size;
    return widened(r, wanted, y, CLAMP(LARGEST_SLAB / 2 / row_bytes, 1, rows->chunk));
}

/* From Int32 to the type that k2r's own file says its cells had. */
static k2r_status narrow(task *t, k2r_type type, void *values, int64_t count) {
    int64_t least = type_min_key(type), most = type_max_key(type);
    for (int64_t i = 0; i < count; i++) {
        int32_t value;
        memcpy(&value, (char *)values + i * sizeof value, sizeof value);
        if (value < least || value > most)
            return FAIL(t, K2R_INVALID, "its attribute stored_type says %s, but it holds %d; delete that attribute",
                        type_name(type), value);
        memcpy((char *)values + i * sizeof(int16_t), &value, sizeof(int16_t));
    }
    return K2R_OK;
}

static k2r_status load_slab(task *t, slab_reader *r, box wanted) {
    const raster *shape = &r->reader.description.raster;
    if (!r->is_open)
        TRY(r->format->open(t, r->path, &r->file));
    r->is_open = true;
    free(take(&r->values));
    r->held = slab_around(r, wanted);
    int64_t bytes = box_bytes(r, &r->held), count = bytes / type_size(r->array.type);
    SCOPED_MEMORY void *values = malloc(bytes);
    if (!values)
        return FAIL_MEMORY(t);
    TRY(r->format->read(t, r->file, &r->array, &r->held, values));
    if (type_size(shape->type) < type_size(r->array.type))
        TRY(narrow(t, shape->type, values, count));
    if (2 * fill_missing(&r->missing, shape->type, shape->fill, values, count) > count && !r->has_warned) {
        r->warn("%s: in a part of it most cells are outside its valid range, and so are nodata", r->name);
        r->has_warned = true;
    }
    r->values = take(&values);
    return K2R_OK;
}

ALWAYS_INLINE void gather_row(char *to, const char *from, int64_t count, int64_t stride, int size) {
    for (int64_t i = 0; i < count; i++)
        memcpy(to + i * size, from + i * stride, size);
}

/* The strides are in bytes. */
static void copy_plane(cells to, const char *from, area a, int64_t across, int64_t down) {
    int size = type_size(to.type);
    for (int64_t y = 0; y < a.h; y++, from += y < a.h ? down : 0) {
        char *row = cells_at(to, 0, y).values;
        if (across == size)
            memcpy(row, from, a.w * size);
        else if (size == 4)
            gather_row(row, from, a.w, across, 4);
        else
            gather_row(row, from, a.w, across, size);
    }
}

static k2r_status read_area(task *t, reader *self, int64_t step, area a, const cells *bands) {
    slab_reader *r = (slab_reader *)self;
    const layout *l = &r->layout;
    box wanted = box_of(r, step, a);
    if (!is_held(r, &wanted))
        TRY(load_slab(t, r, wanted));
    int64_t strides[MOST_RANK] = {0}, stride = type_size(self->description.raster.type), first = 0;
    for (int i = r->array.rank - 1; i >= 0; stride *= r->held.count[i--]) {
        strides[i] = stride;
        first += (wanted.start[i] - r->held.start[i]) * stride;
    }
    if (l->flips_rows)
        first += (a.h - 1) * strides[l->y];
    for (int64_t band = 0; band < self->description.raster.bands; band++) {
        int64_t at = first, rest = band;
        for (int i = r->array.rank - 1; i >= 0 && rest; i--)
            if (is_band_dimension(l, i))
                at += rest % wanted.count[i] * strides[i], rest /= wanted.count[i];
        copy_plane(bands[band], (const char *)r->values + at, a, strides[l->x],
                   l->flips_rows ? -strides[l->y] : strides[l->y]);
    }
    return K2R_OK;
}

static void suspend(reader *self) {
    slab_reader *r = (slab_reader *)self;
    if (r->is_open)
        r->format->close(r->file);
    r->is_open = false;
    r->run = 0;
    free(take(&r->values));
}

static void destroy(reader *self) {
    slab_reader *r = (slab_reader *)self;
    free(r->path);
    free(r->name);
    free(r->array_path);
}

k2r_status open_slab_reader(task *t, const cf_field *f, reader **out) {
    slab_reader *r = malloc(sizeof *r);
    if (!r)
        return FAIL_MEMORY(t);
    *r = (slab_reader){.reader = {.block_rows = 1, .read = read_area, .suspend = suspend, .destroy = destroy},
                       .format = f->dataset->format,
                       .path = strdup(f->dataset->path),
                       .name = strdup(f->request->name),
                       .array_path = strdup(f->array->path),
                       .warn = f->request->warn,
                       .layout = f->layout,
                       .missing = f->missing,
                       .run_dimension = -1};
    SCOPED_READER reader *made = &r->reader;
    size_t times_size = f->raster.steps * sizeof(instant);
    if (!r->path || !r->name || !r->array_path || (f->times && !(made->times = malloc(times_size))))
        return FAIL_MEMORY(t);
    if (f->times)
        memcpy(made->times, f->times, times_size);
    r->array = (nd_array){.path = r->array_path, .type = f->array->type, .rank = f->array->rank};
    for (int i = 0; i < r->array.rank; i++) {
        r->array.dimensions[i] = (dimension){NULL, f->array->dimensions[i].size, f->array->dimensions[i].chunk};
        if (r->layout.is_time[i] && r->array.dimensions[i].size > 1)
            r->run_dimension = i;
    }
    TRY(raster_copy(t, &f->raster, &made->description));
    *out = take(&made);
    return K2R_OK;
}
