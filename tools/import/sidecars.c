#include "import/sidecars.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <strings.h>

#include "base/file.h"
#include "base/number.h"
#include "base/text.h"

/* Most of these files hold only statistics that a GIS left behind. */
static bool aux_xml_matters(const char *path) {
    static const char *const elements[] = {"<SRS",         "<GeoTransform",
                                           "<GCPList",     "GeodataXform",
                                           "<NoDataValue", "NODATA_VALUES",
                                           "<Scale",       "<Offset",
                                           "<UnitType",    "<Description",
                                           "<ColorTable",  "<ColorInterp",
                                           "<Category",    "<GDALRasterAttributeTable"};
    SCOPED_TASK task t = task_begin(1);
    SCOPED_DESCRIPTOR int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    SCOPED_BUFFER buffer xml = {0};
    bool matters = fd >= 0 && read_text(&t, fd, 1 << 20, &xml) != K2R_OK;
    matters |= xml.size && !strstr(buffer_text(&xml), "</PAMDataset>"); /* it is cut short */
    for (size_t i = 0; i < COUNT_OF(elements); i++)
        matters |= strstr(buffer_text(&xml), elements[i]) != NULL;
    return matters;
}

bool has_sidecar(const char *path, bool replaces_extension, const char *extension) {
    const char *dot = replaces_extension ? strrchr(basename(path), '.') : NULL;
    char name[PATH_MAX];
    int length =
        snprintf(name, sizeof name, "%.*s.%s", (int)(dot ? (size_t)(dot - path) : strlen(path)), path, extension);
    if (length >= (int)sizeof name)
        return false;
    if (access(name, F_OK) == 0)
        return !same_text(extension, "aux.xml") || aux_xml_matters(name);
    for (char *c = name + length - strlen(extension); *c; c++)
        *c = (char)(is_letter(*c) ? *c & ~32 : *c);
    return access(name, F_OK) == 0;
}

static uint64_t stem_hash(const char *name) {
    const char *dot = strrchr(name, '.');
    uint64_t hash = 0;
    for (; *name && name != dot; name++)
        hash = hash_mix(hash, (uint8_t)(is_letter(*name) ? *name | 32 : *name));
    return hash;
}

static void list_world_files(const char *directory, buffer *stems) {
    static const char *const extensions[] = {".tfw", ".tifw", ".tiffw", ".wld", ".tab", ".xml"};
    DIR *entries = opendir(*directory ? directory : ".");
    for (const struct dirent *entry; entries && (entry = readdir(entries));)
        for (size_t i = 0; i < COUNT_OF(extensions); i++)
            if (has_extension(entry->d_name, extensions[i]))
                put_fixed(stems, stem_hash(entry->d_name), sizeof(uint64_t));
    if (entries)
        closedir(entries);
    if (stems->size)
        qsort(stems->data, stems->size / sizeof(uint64_t), sizeof(uint64_t), compare_words);
}

/* The files of a series share a directory, so it is listed once. */
bool has_world_file(const char *path) {
    static buffer listed, stems;
    const char *name = basename(path);
    if (!listed.data || !same_blob((blob){listed.data, listed.size}, (blob){(const uint8_t *)path, name - path})) {
        buffer_truncate(&listed, 0);
        buffer_truncate(&stems, 0);
        put_format(&listed, "%.*s", (int)(name - path), path);
        list_world_files(buffer_text(&listed), &stems);
    }
    uint64_t stem = stem_hash(name);
    return stems.failed ||
           (stems.size && bsearch(&stem, stems.data, stems.size / sizeof stem, sizeof stem, compare_words));
}
