/* libnetcdf reads zeros past the end of a classic file, so this finds from the header how long the file should be. */
#include <stdio.h>

#include "base/file.h"
#include "import/cf/arrays.h"

/* Sizes are doubles, so that a false header cannot overflow them. */
typedef struct {
    FILE *file;
    double length;
    int count_size, offset_size;
    bool failed;
} header;

static double padded(double size) {
    return 4 * ceil(size / 4);
}

static double get_number(header *h, int size) {
    uint8_t bytes[8];
    double value = 0;
    h->failed |= fread(bytes, size, 1, h->file) != 1;
    for (int i = 0; i < size && !h->failed; i++)
        value = value * 256 + bytes[i];
    return value;
}

/* Of things that each take at least a byte of the file. */
static int64_t get_count(header *h) {
    double count = get_number(h, h->count_size);
    h->failed |= count > h->length;
    return h->failed ? 0 : (int64_t)count;
}

static int64_t get_list_length(header *h) {
    get_number(h, 4); /* its tag */
    return get_count(h);
}

static int get_type_size(header *h) {
    static const int sizes[] = {0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8};
    size_t type = (size_t)get_number(h, 4);
    h->failed |= !type || type >= COUNT_OF(sizes);
    return h->failed ? 0 : sizes[type];
}

static void skip_values(header *h, int size) {
    h->failed |= fseeko(h->file, round_up(get_count(h) * size, 4), SEEK_CUR) != 0;
}

static void skip_attributes(header *h) {
    for (int64_t count = get_list_length(h); count && !h->failed; count--) {
        skip_values(h, 1);
        skip_values(h, get_type_size(h));
    }
}

static k2r_status classic_length(task *t, header *h, double *needed) {
    double records = get_number(h, h->count_size), record_size = 0, last_size = 0, first_record_end = 0;
    SCOPED_BUFFER buffer sizes = {0};
    for (int64_t count = get_list_length(h); count && !h->failed; count--) {
        skip_values(h, 1);
        put_double(&sizes, get_number(h, h->count_size));
    }
    TRY(buffer_status(t, &sizes));
    skip_attributes(h);
    int record_variables = 0;
    for (int64_t count = get_list_length(h); count && !h->failed; count--) {
        double size = 1;
        bool has_records = false;
        skip_values(h, 1);
        for (int64_t rank = get_count(h); rank && !h->failed; rank--) {
            size_t id = get_count(h);
            h->failed |= id >= sizes.size / sizeof(double);
            double length = h->failed ? 1 : ((const double *)sizes.data)[id];
            has_records |= length == 0;
            size *= MAX(length, 1);
        }
        skip_attributes(h);
        size *= get_type_size(h);
        get_number(h, h->count_size); /* its size again, cut to 32 bits */
        double *end = has_records ? &first_record_end : needed;
        *end = fmax(*end, get_number(h, h->offset_size) + size);
        if (has_records)
            record_variables++, record_size += padded(size), last_size = size;
    }
    bool is_streamed = records >= ldexp(1, 8 * h->count_size) - 1;
    if (record_variables && records > 0 && !is_streamed)
        *needed = fmax(*needed, first_record_end + (records - 1) * (record_variables == 1 ? last_size : record_size));
    return h->failed ? FAIL(t, K2R_DAMAGED, "its NetCDF header is damaged or cut short") : K2R_OK;
}

/* HDF5's superblock may follow a block of the user's own. */
static bool find_hdf5_length(const header *h, double *needed) {
    uint8_t block[64];
    for (off_t at = 0; pread(fileno(h->file), block, sizeof block, at) == sizeof block; at = MAX(512, 2 * at))
        if (memcmp(block, "\211HDF\r\n\032\n", 8) == 0) {
            int version = block[8], address_size = block[version < 2 ? 13 : 9];
            uint64_t end = load64(block + (version < 2 ? 40 + 4 * version : 28));
            *needed = address_size == 8 && end < INT64_MAX ? (double)end : 0;
            return true;
        }
    return false;
}

static void close_stream(FILE **file) {
    if (*file)
        fclose(*file);
}

k2r_status identify_netcdf(task *t, const char *path, netcdf_kind *out) {
    struct stat status;
    *out = NOT_NETCDF;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return K2R_OK;
    SCOPED(close_stream) FILE *file = fopen(path, "rbe");
    uint8_t magic[4];
    if (!file || fread(magic, sizeof magic, 1, file) != 1)
        return K2R_OK;
    header h = {file, (double)status.st_size, magic[3] == 5 ? 8 : 4, magic[3] == 1 ? 4 : 8};
    double needed = 0;
    if (memcmp(magic, "CDF", 3) == 0 && (magic[3] == 1 || magic[3] == 2 || magic[3] == 5)) {
        *out = CLASSIC_NETCDF;
        TRY(classic_length(t, &h, &needed));
    } else if (find_hdf5_length(&h, &needed)) {
        *out = HDF5_FILE;
    }
    return needed > h.length
               ? FAIL(t, K2R_DAMAGED, "it is cut short: it has %.0f bytes, but its header says %.0f", h.length, needed)
               : K2R_OK;
}
