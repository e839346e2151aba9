#include "import/cf/arrays.h"

#include <strings.h>

#include "base/number.h"

k2r_status dataset_open(task *t, const array_format *format, const char *path, nd_dataset *d) {
    TRY(format->open(t, path, &d->file));
    d->format = format;
    d->path = path;
    return format->list(t, d);
}

void dataset_free(nd_dataset *d) {
    if (d->format)
        d->format->close(d->file);
    for (size_t i = 0; i < d->allocations.size; i += sizeof(void *))
        free_pointee(d->allocations.data + i);
    buffer_free(&d->allocations);
    buffer_free(&d->arrays);
}

void *dataset_allocate(nd_dataset *d, size_t count, size_t size) {
    uint8_t *slot = buffer_extend(&d->allocations, sizeof(void *));
    void *memory = slot ? calloc(MAX(count, 1), size) : NULL;
    if (slot)
        memcpy(slot, &memory, sizeof memory);
    return memory;
}

k2r_status dataset_keep(task *t, nd_dataset *d, buffer *bytes, blob *out) {
    uint8_t *copy = dataset_allocate(d, bytes->size + 1, 1);
    if (!copy || bytes->failed)
        return FAIL_MEMORY(t);
    *out = (blob){memcpy(copy, buffer_text(bytes), bytes->size), bytes->size};
    buffer_free(bytes);
    return K2R_OK;
}

const char *dataset_copy_text(nd_dataset *d, const char *text) {
    size_t size = strlen(text) + 1;
    char *copy = dataset_allocate(d, size, 1);
    return copy ? memcpy(copy, text, size) : NULL;
}

void attribute_builder_free(attribute_builder *b) {
    buffer_free(&b->texts);
    buffer_free(&b->types);
}

void add_number_attribute(attribute_builder *b, const char *name, k2r_type type, const void *values, size_t count) {
    SCOPED_BUFFER buffer text = {0};
    for (size_t i = 0; i < count; i++) {
        int64_t key = key_load(type, values, i);
        put_format(
            &text, "%s%s", i ? " " : "",
            (type_is_float(type) ? format_double(key_value(type, key)) : format_integer(key_integer(type, key))).text);
    }
    b->texts.failed |= text.failed;
    attributes_add(&b->texts, name, buffer_text(&text));
    attributes_add(&b->types, name, type_name(type));
}

k2r_status dataset_set_attributes(task *t, nd_dataset *d, attribute_builder *b, nd_array *a) {
    TRY(dataset_keep(t, d, &b->texts, &a->attributes));
    return dataset_keep(t, d, &b->types, &a->attribute_types);
}

k2r_status dataset_add_array(task *t, nd_dataset *d, const char *group, const char *name, nd_array *a) {
    if (dataset_count(d) == MOST_ARRAYS)
        return FAIL(t, K2R_TOO_BIG, "it is past the limit of %d variables", MOST_ARRAYS);
    SCOPED_BUFFER buffer path = {0};
    blob kept;
    put_format(&path, "%s%s", group, name);
    TRY(dataset_keep(t, d, &path, &kept));
    a->path = (const char *)kept.data;
    a->name = a->path + strlen(group);
    put_bytes(&d->arrays, a, sizeof *a);
    return buffer_status(t, &d->arrays);
}

/* How many characters of their groups' paths two arrays share, less how far `a` is off the way to `from`. */
static int nearness(const nd_array *a, const nd_array *from) {
    int group = (int)(a->name - a->path), shared = 0;
    while (shared < group && from->path + shared < from->name && a->path[shared] == from->path[shared])
        shared++;
    return shared == group ? group : shared - group;
}

const nd_array *find_array(const nd_dataset *d, const nd_array *from, const char *name) {
    const nd_array *best = NULL;
    bool is_absolute = *name == '/';
    while (strncmp(name, "../", 3) == 0)
        name += 3;
    bool has_group = strchr(name, '/');
    for (int i = 0; i < dataset_count(d); i++) {
        const nd_array *a = dataset_arrays(d) + i;
        bool matches = is_absolute ? same_text(a->path, name + 1)
                       : has_group ? ends_with(a->path, name)
                                   : same_text(a->name, name);
        if (matches && (!best || nearness(a, from) > nearness(best, from)))
            best = a;
    }
    return best;
}

int find_dimension(const nd_array *a, const dimension *wanted) {
    for (int i = a->rank - 1; i >= 0; i--)
        if (a->dimensions[i].size == wanted->size && same_text(a->dimensions[i].name, wanted->name))
            return i;
    return -1;
}

double array_size(const nd_array *a) {
    double size = 1;
    for (int i = 0; i < a->rank; i++)
        size *= (double)a->dimensions[i].size;
    return size;
}

box whole_box(const nd_array *a) {
    box all = {0};
    for (int i = 0; i < a->rank; i++)
        all.count[i] = a->dimensions[i].size;
    return all;
}

const char *text_of(const nd_array *a, const char *name) {
    const char *near = "";
    FOR_EACH_ATTRIBUTE (each, a->attributes) {
        if (same_text(each.name, name))
            return each.text;
        if (strcasecmp(each.name, name) == 0)
            near = each.text;
    }
    return near;
}

int numbers_of(const nd_array *a, const char *name, long double *out, int most) {
    const char *text = text_of(a, name);
    char word[MOST_WORD];
    int count = 0;
    while (count < most && next_word(&text, word) && parse_number(word, &out[count]))
        count++;
    return count;
}

double number_of(const nd_array *a, const char *name) {
    const char *text = text_of(a, name);
    char word[MOST_WORD];
    long double value;
    return next_word(&text, word) && parse_number(word, &value) ? (double)value : NAN;
}

k2r_status read_numbers(task *t, nd_dataset *d, const nd_array *a, box part, double **out) {
    double count = 1;
    for (int i = 0; i < a->rank; i++)
        count *= (double)part.count[i];
    if (count > MOST_COORDINATE_VALUES)
        return FAIL(t, K2R_TOO_BIG, "its coordinate %s is past the limit of %d values", a->path,
                    MOST_COORDINATE_VALUES);
    SCOPED_MEMORY void *stored = calloc((size_t)count + 1, type_size(a->type));
    if (!stored || !(*out = dataset_allocate(d, (size_t)count, sizeof **out)))
        return FAIL_MEMORY(t);
    TRY(d->format->read(t, d->file, a, &part, stored));
    double scale = number_of(a, "scale_factor"), offset = number_of(a, "add_offset"), fill = number_of(a, "_FillValue"),
           missing = number_of(a, "missing_value"),
           unwritten = a->has_default_fill && type_size(a->type) > 2 ? (double)a->default_fill : NAN;
    bool wraps = is_listed(text_of(a, "_Unsigned"), "true") && !type_is_float(a->type);
    /* Zarr's writers give 0 as the fill of arrays that have none. */
    fill = fill == 0 ? NAN : fill;
    for (size_t i = 0; i < (size_t)count; i++) {
        double value = key_value(a->type, key_load(a->type, stored, i));
        if (value == fill || value == missing || value == unwritten)
            value = NAN;
        if (wraps && value < 0)
            value += ldexp(1, 8 * type_size(a->type));
        (*out)[i] = value * (isnan(scale) ? 1 : scale) + (isnan(offset) ? 0 : offset);
    }
    return K2R_OK;
}

bool next_word(const char **text, char word[MOST_WORD]) {
    static const char gaps[] = " ,\t\r\n";
    *text += strspn(*text, gaps);
    size_t length = strcspn(*text, gaps), kept = MIN(length, MOST_WORD - 1);
    memcpy(word, *text, kept);
    word[kept] = 0;
    *text += length;
    return length;
}

bool is_listed(const char *word, const char *list) {
    for (char each[MOST_WORD]; next_word(&list, each);)
        if (strcasecmp(each, word) == 0)
            return true;
    return false;
}
