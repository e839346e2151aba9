/* A file of n-dimensional arrays with attributes, whatever its format. */
#pragma once

#include "base/attributes.h"
#include "base/cell.h"

enum { MOST_RANK = 16, MOST_ARRAYS = 16384, MOST_GROUP_DEPTH = 32, MOST_COORDINATE_VALUES = 1 << 26 };

typedef struct {
    const char *name;
    int64_t size, chunk;
} dimension;

/* libnetcdf makes up dimensions for HDF5 that was not written as NetCDF. */
static inline bool is_made_up(const dimension *d) {
    return strncmp(d->name, "phony_dim_", 10) == 0;
}

/* A part of an array. */
typedef struct {
    int64_t start[MOST_RANK], count[MOST_RANK];
} box;

typedef struct {
    const char *path, *name; /* "group/name", and its last part */
    enum { HOLDS_NUMBERS, HOLDS_TEXTS, HOLDS_OTHER } holds;
    k2r_type type;
    int rank;
    dimension dimensions[MOST_RANK];
    blob attributes;      /* numbers are in decimal, with spaces between them */
    blob attribute_types; /* type_name() of those that are numbers */
    bool has_default_fill;
    long double default_fill; /* what the format puts in cells that were never written */
} nd_array;

/* The one attribute of an array that the format cannot open. */
#define UNREADABLE_BECAUSE "_UnreadableBecause"

typedef union {
    int id;
    void *pointer;
} file_handle;

typedef struct nd_dataset nd_dataset;

typedef struct {
    k2r_status (*open)(task *t, const char *path, file_handle *out);
    void (*close)(file_handle file);
    k2r_status (*list)(task *t, nd_dataset *d);
    /* In the array's type and order. Uses only its path, type and shape. */
    k2r_status (*read)(task *t, file_handle file, const nd_array *a, const box *part, void *out);
    /* All of them, each followed by a NUL. */
    k2r_status (*read_texts)(task *t, file_handle file, const nd_array *a, buffer *out);
    bool is_bottom_up; /* where nothing says which way rows go */
} array_format;

extern const array_format NETCDF_FORMAT, GDAL_ARRAYS_FORMAT;

/* Starts zeroed. It owns its arrays, and all that is allocated from it. */
struct nd_dataset {
    const array_format *format; /* NULL until it is open */
    const char *path;
    file_handle file;
    nd_array root; /* for the global attributes */
    buffer arrays, allocations;
};

k2r_status dataset_open(task *t, const array_format *format, const char *path, nd_dataset *d);
void dataset_free(nd_dataset *d);

/* Zeroed, or NULL. */
void *dataset_allocate(nd_dataset *d, size_t count, size_t size);
/* Empties the buffer. */
k2r_status dataset_keep(task *t, nd_dataset *d, buffer *bytes, blob *out);
const char *dataset_copy_text(nd_dataset *d, const char *text);

/* The attributes of an array being listed. Starts zeroed. */
typedef struct {
    buffer texts, types;
} attribute_builder;

void attribute_builder_free(attribute_builder *b);
void add_number_attribute(attribute_builder *b, const char *name, k2r_type type, const void *values, size_t count);
k2r_status dataset_set_attributes(task *t, nd_dataset *d, attribute_builder *b, nd_array *a);
/* `group` is "" or ends in a slash. */
k2r_status dataset_add_array(task *t, nd_dataset *d, const char *group, const char *name, nd_array *a);

static inline const nd_array *dataset_arrays(const nd_dataset *d) {
    return (const nd_array *)d->arrays.data;
}
static inline int dataset_count(const nd_dataset *d) {
    return (int)(d->arrays.size / sizeof(nd_array));
}

/* What an attribute of `from` means by a name: the nearest array of that name, looking outwards. Or NULL. */
const nd_array *find_array(const nd_dataset *d, const nd_array *from, const char *name);
/* Its position among the array's dimensions, or -1. */
int find_dimension(const nd_array *a, const dimension *wanted);
/* As a double, which does not overflow. */
double array_size(const nd_array *a);
box whole_box(const nd_array *a);

/* Attributes, by names in any letter case. "" and NaN stand for one that is absent. */
const char *text_of(const nd_array *a, const char *name);
double number_of(const nd_array *a, const char *name);
/* Returns how many there are, up to `most`. */
int numbers_of(const nd_array *a, const char *name, long double *out, int most);

/* Unpacked, with NaN for missing values, in the dataset's memory. */
k2r_status read_numbers(task *t, nd_dataset *d, const nd_array *a, box part, double **out);

/* Whether a list with spaces between its words has this one, in any letter case. */
bool is_listed(const char *word, const char *list);
/* Copies the next word and moves past it. False at the end. */
enum { MOST_WORD = 512 };
bool next_word(const char **text, char word[MOST_WORD]);

typedef enum { NOT_NETCDF, CLASSIC_NETCDF, HDF5_FILE } netcdf_kind;

/* Knows a file by its content, and refuses one that is shorter than its header says. */
k2r_status identify_netcdf(task *t, const char *path, netcdf_kind *out);
