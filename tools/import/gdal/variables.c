/* Chooses among the variables of a file, which GDAL calls subdatasets. */
#include <stdio.h>

#include "import/gdal/module.h"

static const char *subdataset_item(GDALDatasetH dataset, int number, const char *what) {
    char key[48];
    snprintf(key, sizeof key, "SUBDATASET_%d_%s", number, what);
    return CSLFetchNameValue(GDALGetMetadata(dataset, "SUBDATASETS"), key); /* some drivers give no single items */
}

const char *subdataset(GDALDatasetH dataset, int number) {
    return subdataset_item(dataset, number, "NAME");
}

/* What follows the file's name in HDF5:"file":name and its like, or else the subdataset's number. */
static void put_full_name(buffer *out, const char *name, const char *path, int number) {
    const char *after = strstr(name, path);
    after = after ? after + strlen(path) + strspn(after + strlen(path), "\":/") : "";
    for (const char *c = *after ? after : ""; *c; c++)
        if (*c != '"')
            put_char(out, *c);
    if (!*after)
        put_text(out, format_integer(number).text);
}

/* Without its grid or group. Plain HDF4 has only numbers, and the name is in "[180x360] NAME (16-bit integer)". */
static void put_short_name(buffer *out, GDALDatasetH dataset, int number, const char *full) {
    const char *description = subdataset_item(dataset, number, "DESC"),
               *start = description ? strstr(description, "] ") : NULL, *end = start ? strrchr(start, '(') : NULL;
    if (STARTS_WITH(subdataset(dataset, number), "HDF4_SDS:") && end > start + 3) {
        put_bytes(out, start + 2, end - start - 3);
        return;
    }
    const char *last = full + strlen(full);
    while (last > full && !strchr(":/", last[-1]))
        last--;
    put_text(out, last);
}

/* Lists full and short names by turns. */
static int list_variables(GDALDatasetH dataset, const char *path, buffer *names) {
    int count = 0;
    for (const char *name; (name = subdataset(dataset, count + 1)); count++) {
        SCOPED_BUFFER buffer full = {0};
        put_full_name(&full, name, path, count + 1);
        put_format(names, "%s%c", buffer_text(&full), 0);
        put_short_name(names, dataset, count + 1, buffer_text(&full));
        put_char(names, 0);
    }
    return count;
}

static const char *next_name(const char *name) {
    return name + strlen(name) + 1;
}

/* How many have that short name; `*number` is the last of them. */
static int count_called(const buffer *names, const char *wanted, int *number) {
    int count = 0, index = 0;
    FOR_EACH_NAME (name, names)
        if (index++ % 2 && same_text(name, wanted))
            count++, *number = index / 2;
    return count;
}

k2r_status choose_subdataset(task *t, GDALDatasetH dataset, const read_request *request, const char **name) {
    const char *wanted = request->variable;
    if (GDALGetRasterCount(dataset) && !wanted) {
        if (subdataset(dataset, 2))
            request->warn("%s holds several images, and this is the first; --var N picks another", request->name);
        return K2R_OK;
    }
    SCOPED_BUFFER buffer names = {0};
    SCOPED_BUFFER buffer choices = {0};
    int count = list_variables(dataset, request->path, &names), chosen = 1, other;
    TRY(buffer_status(t, &names));
    int namesakes = wanted ? count_called(&names, wanted, &chosen) : count;
    const char *full = buffer_text(&names);
    for (int number = 1; number <= count; number++, full = next_name(next_name(full))) {
        if (wanted && same_text(wanted + (*wanted == '/'), full))
            namesakes = 1, chosen = number;
        if (!wanted || !namesakes || same_text(wanted, next_name(full)))
            put_format(&choices, "%s%s", choices.size ? ", " : "",
                       count_called(&names, next_name(full), &other) == 1 ? next_name(full) : full);
    }
    if (namesakes == 1) {
        *name = subdataset(dataset, chosen);
        return K2R_OK;
    }
    if (namesakes)
        return FAIL(t, K2R_INVALID, "it has several variables%s; pick one with --var: %s",
                    wanted ? " of that name" : "", buffer_text(&choices));
    if (!wanted)
        return FAIL(t, K2R_INVALID, "it holds no raster and no vector layer");
    if (!count)
        return FAIL(t, K2R_NOT_FOUND, "it has no variables for --var to pick from");
    return FAIL(t, K2R_NOT_FOUND, "it has no variable '%s', only: %s", wanted, buffer_text(&choices));
}
