/* Octets are numbered from 1, as in the WMO's manual. */
#include "import/gdal/grib_index.h"

#include "import/gdal/module.h"

enum { HEAD_BYTES = 128 };

/* The start of a section, with zeros past its end. */
typedef struct {
    uint64_t size;
    uint8_t bytes[HEAD_BYTES];
} section;

static uint64_t octets(const section *s, int first, int count) {
    uint64_t value = 0;
    for (int i = 0; i < count; i++)
        value = value << 8 | s->bytes[first - 1 + i];
    return value;
}

static double signed_octets(const section *s, int first, int count) {
    double size = (double)(octets(s, first, count) & low_bits(8 * count - 1));
    return s->bytes[first - 1] & 0x80 ? -size : size;
}

static size_t read_head(VSILFILE *file, uint64_t at, section *s) {
    *s = (section){0};
    return VSIFSeekL(file, at, SEEK_SET) == 0 ? VSIFReadL(s->bytes, 1, HEAD_BYTES, file) : 0;
}

static section read_section(VSILFILE *file, uint64_t at, int size_octets) {
    section s;
    read_head(file, at, &s);
    s.size = octets(&s, 1, size_octets);
    if (s.size < HEAD_BYTES)
        memset(s.bytes + s.size, 0, HEAD_BYTES - s.size);
    return s;
}

static bool ends_at(VSILFILE *file, uint64_t end) {
    section s;
    return read_head(file, end - 4, &s) >= 4 && memcmp(s.bytes, "7777", 4) == 0;
}

/* But for the octet of flags, which say how winds are turned and differ from field to field. */
static uint64_t identity_of(const section *s, int first, int last, int flags) {
    uint64_t hash = 0;
    for (int i = first; i <= MIN(last, HEAD_BYTES); i++)
        hash = hash_mix(hash, i == flags ? 0 : s->bytes[i - 1]);
    return hash;
}

static const char REDUCED[] = "is a reduced one, whose rows differ in length";
static const char SPECTRAL[] = "is one of spherical harmonics";

static grib_grid grid_of_edition_1(const section *s) {
    int type = (int)octets(s, 6, 1), levels_at = octets(s, 4, 1) ? (int)octets(s, 5, 1) : HEAD_BYTES;
    grib_grid grid = {identity_of(s, 6, MIN(levels_at - 1, type == 0 || type == 4 ? 28 : 42), 17),
                      (int64_t)octets(s, 7, 2),
                      (int64_t)octets(s, 9, 2),
                      NULL,
                      type == 4,
                      signed_octets(s, 11, 3) / 1e3,
                      signed_octets(s, 18, 3) / 1e3};
    grid.obstacle = type >= 50 && type <= 80 ? SPECTRAL : grid.width == 0xffff ? REDUCED : NULL;
    return grid;
}

static grib_grid grid_of_edition_2(const section *s) {
    int type = (int)octets(s, 13, 2);
    return (grib_grid){identity_of(s, 7, HEAD_BYTES, type <= 3 || (type >= 40 && type <= 43) ? 55 : 47),
                       (int64_t)octets(s, 31, 4),
                       (int64_t)octets(s, 35, 4),
                       type >= 50 && type <= 53     ? SPECTRAL
                       : type == 100 || type == 101 ? "is one of triangles"
                       : octets(s, 11, 1)           ? REDUCED
                                                    : NULL,
                       type == 40,
                       signed_octets(s, 47, 4) / 1e6,
                       signed_octets(s, 56, 4) / 1e6};
}

/* Edition 1 has only ECMWF's local definitions for it. */
static int member_of_edition_1(const section *product) {
    enum { ECMWF = 98 };
    int definition = (int)octets(product, 41, 1);
    if (product->size < 51 || (octets(product, 5, 1) != ECMWF && octets(product, 26, 1) != ECMWF))
        return -1;
    return (int)octets(product, 50, definition == 12 || definition == 15 || definition == 16 ? 2 : 1);
}

static bool index_edition_1(VSILFILE *file, grib_field *entry, buffer *fields) {
    section product = read_section(file, entry->start + 8, 3);
    uint64_t at = entry->start + 8 + product.size, flags = octets(&product, 8, 1);
    entry->member = member_of_edition_1(&product);
    entry->grid.identity = octets(&product, 7, 1);
    if (flags & 0x80) {
        section grid = read_section(file, at, 3);
        entry->grid = grid_of_edition_1(&grid);
        at += grid.size;
    }
    at += flags & 0x40 ? read_section(file, at, 3).size : 0;
    uint64_t data_size = read_section(file, at, 3).size;
    if (entry->size & 0x800000 && data_size < 120) /* ECMWF counts a long message in units of 120 bytes */
        entry->size = (entry->size & 0x7fffff) * 120 - data_size + 4;
    put_bytes(fields, entry, sizeof *entry);
    return entry->size >= 32;
}

static bool index_edition_2(VSILFILE *file, grib_field *entry, buffer *fields) {
    uint64_t at = entry->start + 16, end = entry->start + entry->size - 4;
    while (at < end) {
        section s = read_section(file, at, 4);
        int number = (int)octets(&s, 5, 1), form = (int)octets(&s, 8, 2);
        if (s.size < 5 || number < 1 || number > 7)
            return false;
        if (number == 3)
            entry->grid = grid_of_edition_2(&s);
        if (number == 4)
            entry->member = form == 1 || form == 11 || form == 60 || form == 61 ? (int)octets(&s, 36, 1)
                            : form == 41 || form == 43                          ? (int)octets(&s, 38, 1)
                                                                                : -1;
        if (number == 7) {
            put_bytes(fields, entry, sizeof *entry);
            entry->within++;
        }
        at += s.size;
    }
    return at == end && entry->within;
}

/* Messages may have padding or a bulletin's heading between them. False at the end of the file. */
static bool find_message(VSILFILE *file, uint64_t *at, section *start) {
    for (size_t count; (count = read_head(file, *at, start)) >= 4; *at += count - 3) {
        const uint8_t *found = memmem(start->bytes, count, "GRIB", 4);
        if (!found)
            continue;
        uint64_t place = *at + (found - start->bytes);
        if (read_head(file, place, start) < 8 || octets(start, 8, 1) == 1 || octets(start, 8, 1) == 2) {
            *at = place;
            return true;
        }
        count = place - *at + 4 + 3;
    }
    return false;
}

static void close_file(VSILFILE **file) {
    if (*file)
        VSIFCloseL(*file);
}

k2r_status grib_index(task *t, const char *path, buffer *fields) {
    SCOPED(close_file) VSILFILE *file = VSIFOpenL(path, "rb");
    if (!file)
        return FAIL_SYSTEM(t, "cannot open it");
    section start;
    uint64_t at = 0, end = 0;
    for (long long number = 1; find_message(file, &at, &start); number++, at = end) {
        bool is_first_edition = octets(&start, 8, 1) == 1;
        grib_field entry = {at, is_first_edition ? octets(&start, 5, 3) : octets(&start, 9, 8) & low_bits(62)};
        /* The end of a message without its start is what a hole in the file leaves. */
        bool follows_remnant = at > end + 4 && ends_at(file, at);
        if (follows_remnant || !(is_first_edition ? index_edition_1 : index_edition_2)(file, &entry, fields) ||
            !ends_at(file, end = at + entry.size))
            return FAIL(t, K2R_DAMAGED, "it is damaged or cut short in message %lld", number);
        TRY(buffer_status(t, fields));
    }
    return K2R_OK;
}
