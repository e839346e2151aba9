/* Arrays through libnetcdf. */
#include <limits.h>
#include <netcdf.h>

#include "base/number.h"
#include "import/cf/arrays.h"

static k2r_status checked(task *t, int code) {
    return code == NC_NOERR    ? K2R_OK
           : code == NC_ENOMEM ? FAIL_MEMORY(t)
                               : FAIL(t, K2R_DAMAGED, "libnetcdf cannot read it%s: %s",
                                      code == NC_EHDFERR ? ", so it may be damaged" : "", nc_strerror(code));
}
#define TRY_NC(call) TRY(checked(t, call))

/* By its real path, as libnetcdf would take some names for addresses on the network. */
static k2r_status open_file(task *t, const char *path, file_handle *out) {
    char real[PATH_MAX];
    return realpath(path, real) ? checked(t, nc_open(real, NC_NOWRITE, &out->id)) : FAIL_SYSTEM(t, "cannot open it");
}

static void close_file(file_handle file) {
    nc_close(file.id);
}

static bool is_number_type(nc_type type, k2r_type *out) {
    static const nc_type types[TYPE_COUNT] = {NC_UBYTE, NC_BYTE,   NC_USHORT, NC_SHORT, NC_UINT,
                                              NC_INT,   NC_UINT64, NC_INT64,  NC_FLOAT, NC_DOUBLE};
    for (k2r_type each = 0; each < (k2r_type)TYPE_COUNT; each++)
        if (types[each] == type) {
            *out = each;
            return true;
        }
    return false;
}

/* An enumeration's numbers have an ordinary type. */
static nc_type base_type(int group, nc_type type) {
    nc_type base;
    return type > NC_MAX_ATOMIC_TYPE && nc_inq_enum(group, type, NULL, &base, NULL, NULL) == NC_NOERR ? base : type;
}

static void put_strings(buffer *out, char **strings, size_t count, char separator) {
    for (size_t i = 0; i < count; i++) {
        put_text(out, strings[i] ? strings[i] : "");
        put_char(out, i + 1 < count ? separator : (char)0);
    }
    nc_free_string(count, strings);
}

static k2r_status read_attribute(task *t, int group, int id, int index, attribute_builder *b) {
    char name[NC_MAX_NAME + 1];
    nc_type type;
    size_t count;
    k2r_type number_type;
    TRY_NC(nc_inq_attname(group, id, index, name));
    TRY_NC(nc_inq_att(group, id, name, &type, &count));
    bool is_number = is_number_type(base_type(group, type), &number_type);
    if (!count || (!is_number && type != NC_CHAR && type != NC_STRING))
        return K2R_OK;
    SCOPED_MEMORY void *values = calloc(count + 1, type == NC_CHAR ? 1 : 8);
    if (!values)
        return FAIL_MEMORY(t);
    TRY_NC(nc_get_att(group, id, name, values));
    SCOPED_BUFFER buffer lines = {0};
    if (type == NC_STRING)
        put_strings(&lines, values, count, '\n');
    if (is_number)
        add_number_attribute(b, name, number_type, values, count);
    else
        attributes_add(&b->texts, name, type == NC_CHAR ? values : buffer_text(&lines));
    return buffer_status(t, &lines);
}

/* As CF would have named them. */
static k2r_status add_enumeration(task *t, int group, nc_type type, k2r_type base, attribute_builder *b) {
    SCOPED_BUFFER buffer values = {0};
    SCOPED_BUFFER buffer names = {0};
    size_t count;
    TRY_NC(nc_inq_enum(group, type, NULL, NULL, NULL, &count));
    for (size_t i = 0; i < count; i++) {
        char name[NC_MAX_NAME + 1];
        uint64_t value = 0;
        TRY_NC(nc_inq_enum_member(group, type, (int)i, name, &value));
        for (char *space = name; (space = strchr(space, ' '));)
            *space = '_';
        put_bytes(&values, &value, type_size(base));
        put_format(&names, "%s ", name);
    }
    TRY(buffer_status(t, &values));
    add_number_attribute(b, "flag_values", base, values.data, count);
    attributes_add(&b->texts, "flag_meanings", buffer_text(&names));
    return buffer_status(t, &names);
}

static k2r_status read_attributes(task *t, int group, int id, attribute_builder *b) {
    int count;
    TRY_NC(nc_inq_varnatts(group, id, &count));
    for (int i = 0; i < count; i++)
        TRY(read_attribute(t, group, id, i, b));
    return K2R_OK;
}

/* The last dimension of characters is the length of each text, and so is left out. */
static k2r_status read_shape(task *t, nd_dataset *d, int group, int id, bool has_characters, nd_array *a) {
    int ids[MOST_RANK], storage = NC_CONTIGUOUS;
    size_t chunks[MOST_RANK];
    TRY_NC(nc_inq_vardimid(group, id, ids));
    TRY_NC(nc_inq_var_chunking(group, id, &storage, chunks));
    a->rank -= has_characters && a->rank;
    for (int i = 0; i < a->rank; i++) {
        char name[NC_MAX_NAME + 1];
        size_t size;
        TRY_NC(nc_inq_dim(group, ids[i], name, &size));
        a->dimensions[i] = (dimension){dataset_copy_text(d, name), (int64_t)MIN(size, INT64_MAX),
                                       storage == NC_CHUNKED ? (int64_t)CLAMP(chunks[i], 1, INT32_MAX) : 1};
        if (!a->dimensions[i].name)
            return FAIL_MEMORY(t);
    }
    return K2R_OK;
}

/* Any byte may be data, and so may any integer of a file that was written without fills. */
static void find_default_fill(int group, int id, nd_array *a) {
    static const long double fills[TYPE_COUNT] = {0,
                                                  0,
                                                  NC_FILL_USHORT,
                                                  NC_FILL_SHORT,
                                                  NC_FILL_UINT,
                                                  NC_FILL_INT,
                                                  NC_FILL_UINT64,
                                                  NC_FILL_INT64,
                                                  NC_FILL_FLOAT,
                                                  NC_FILL_DOUBLE};
    int is_unfilled = false;
    nc_inq_var_fill(group, id, &is_unfilled, NULL);
    a->has_default_fill = type_size(a->type) > 1 && (!is_unfilled || type_is_float(a->type));
    a->default_fill = fills[a->type];
}

static k2r_status list_variable(task *t, nd_dataset *d, int group, const char *group_path, int id) {
    char name[NC_MAX_NAME + 1];
    nc_type type;
    nd_array a = {0};
    SCOPED(attribute_builder_free) attribute_builder b = {0};
    TRY_NC(nc_inq_var(group, id, name, &type, &a.rank, NULL, NULL));
    if (a.rank > MOST_RANK)
        return FAIL(t, K2R_TOO_BIG, "its variable %s is past the limit of %d dimensions", name, MOST_RANK);
    a.holds = is_number_type(base_type(group, type), &a.type) ? HOLDS_NUMBERS
              : type == NC_CHAR || type == NC_STRING          ? HOLDS_TEXTS
                                                              : HOLDS_OTHER;
    TRY(read_shape(t, d, group, id, type == NC_CHAR, &a));
    TRY(read_attributes(t, group, id, &b));
    if (a.holds == HOLDS_NUMBERS && type > NC_MAX_ATOMIC_TYPE)
        TRY(add_enumeration(t, group, type, a.type, &b));
    else if (a.holds == HOLDS_NUMBERS)
        find_default_fill(group, id, &a);
    TRY(dataset_set_attributes(t, d, &b, &a));
    return dataset_add_array(t, d, group_path, name, &a);
}

static k2r_status list_group(task *t, nd_dataset *d, int group, const char *path, int depth) {
    int count;
    if (depth > MOST_GROUP_DEPTH)
        return FAIL(t, K2R_TOO_BIG, "its groups are past the limit of %d deep", MOST_GROUP_DEPTH);
    TRY_NC(nc_inq_nvars(group, &count));
    for (int id = 0; id < count; id++)
        TRY(list_variable(t, d, group, path, id));
    TRY_NC(nc_inq_grps(group, &count, NULL));
    int *inner = dataset_allocate(d, count, sizeof *inner);
    if (!inner)
        return FAIL_MEMORY(t);
    TRY_NC(nc_inq_grps(group, NULL, inner));
    for (int i = 0; i < count; i++) {
        char name[NC_MAX_NAME + 1];
        SCOPED_BUFFER buffer inner_path = {0};
        TRY_NC(nc_inq_grpname(inner[i], name));
        put_format(&inner_path, "%s%s/", path, name);
        TRY(buffer_status(t, &inner_path));
        TRY(list_group(t, d, inner[i], buffer_text(&inner_path), depth + 1));
    }
    return K2R_OK;
}

static k2r_status list_file(task *t, nd_dataset *d) {
    SCOPED(attribute_builder_free) attribute_builder b = {0};
    TRY(read_attributes(t, d->file.id, NC_GLOBAL, &b));
    TRY(dataset_set_attributes(t, d, &b, &d->root));
    return list_group(t, d, d->file.id, "", 0);
}

static k2r_status locate(task *t, file_handle file, const nd_array *a, int *group, int *id) {
    SCOPED_MEMORY char *path = strdup(a->path);
    if (!path)
        return FAIL_MEMORY(t);
    char *rest = path, *name = strsep(&rest, "/");
    for (*group = file.id; rest; name = strsep(&rest, "/"))
        TRY_NC(nc_inq_grp_ncid(*group, name, group));
    return checked(t, nc_inq_varid(*group, name, id));
}

static k2r_status read_part(task *t, file_handle file, const nd_array *a, const box *part, void *out) {
    int group, id, rank;
    nc_type type;
    k2r_type number_type;
    size_t start[MOST_RANK], count[MOST_RANK];
    TRY(locate(t, file, a, &group, &id));
    TRY_NC(nc_inq_var(group, id, NULL, &type, &rank, NULL, NULL));
    if (rank != a->rank || !is_number_type(base_type(group, type), &number_type) || number_type != a->type)
        return FAIL(t, K2R_SYSTEM, "it changed during the import");
    for (int i = 0; i < a->rank; i++)
        start[i] = part->start[i], count[i] = part->count[i];
    return checked(t, nc_get_vara(group, id, start, count, out));
}

static k2r_status read_texts(task *t, file_handle file, const nd_array *a, buffer *out) {
    int group, id, rank, ids[MOST_RANK];
    nc_type type;
    size_t size = sizeof(char *);
    TRY(locate(t, file, a, &group, &id));
    TRY_NC(nc_inq_var(group, id, NULL, &type, &rank, ids, NULL));
    if (type == NC_CHAR && (size = 1, rank))
        TRY_NC(nc_inq_dimlen(group, ids[rank - 1], &size));
    if (array_size(a) * (double)MAX(size, 1) > 8.0 * MOST_COORDINATE_VALUES)
        return FAIL(t, K2R_TOO_BIG, "the texts of its coordinate %s are past the limit of 512 MiB", a->path);
    size_t count = (size_t)array_size(a);
    SCOPED_MEMORY void *values = calloc(count * size + 1, 1);
    if (!values)
        return FAIL_MEMORY(t);
    TRY_NC(nc_get_var(group, id, values));
    if (type == NC_STRING)
        put_strings(out, values, count, 0);
    for (size_t i = 0; type == NC_CHAR && i < count; i++) {
        const char *text = (const char *)values + i * size;
        size_t length = strnlen(text, size);
        while (length && text[length - 1] == ' ')
            length--;
        put_bytes(out, text, length);
        put_char(out, 0);
    }
    return buffer_status(t, out);
}

const array_format NETCDF_FORMAT = {open_file, close_file, list_file, read_part, read_texts, .is_bottom_up = true};
