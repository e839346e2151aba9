/* What a dataset says in words: its descriptive attributes and the names of its classes. */
#include "import/gdal/module.h"
#include "import/text/lines.h"

static void add_text(dataset_items *items, const char *name, const char *text) {
    SCOPED_BUFFER buffer utf8 = {0};
    put_as_utf8(&utf8, text);
    items_add(items, name, buffer_text(&utf8));
}

static void add_metadata(dataset_items *items, GDALMajorObjectH owner) {
    for (char **item = GDALGetMetadata(owner, NULL); item && *item; item++) {
        const char *equals = strchr(*item, '=');
        SCOPED_MEMORY char *name = equals ? strndup(*item, equals - *item) : NULL;
        if (name)
            add_text(items, name, equals + 1);
    }
}

static void add_class(dataset_items *items, int64_t value, const char *name) {
    char key[sizeof(number_text) + 8] = "CLASS_";
    CPLStrlcat(key, format_integer(value).text, sizeof key);
    add_text(items, key, name);
}

/* The column that says it has that use, or else the first that looks so. */
static int column_for(GDALRasterAttributeTableH table, GDALRATFieldUsage usage) {
    int stated = GDALRATGetColOfUsage(table, usage);
    for (int i = 0; stated < 0 && i < GDALRATGetColumnCount(table); i++)
        if (usage == GFU_Name ? GDALRATGetTypeOfCol(table, i) == GFT_String
                              : EQUAL(GDALRATGetNameOfCol(table, i), "value"))
            return i;
    return stated;
}

static void add_table_of_classes(dataset_items *items, GDALRasterAttributeTableH table, const read_request *request) {
    int names = column_for(table, GFU_Name), values = column_for(table, GFU_MinMax);
    double first = 0, step = 1;
    GDALRATGetLinearBinning(table, &first, &step);
    if (names < 0)
        return;
    if (values < 0 && (step != 1 || !(fabs(first) < 1e15) || GDALRATGetColOfUsage(table, GFU_Min) >= 0)) {
        request->warn("%s: its table names ranges of values, and is not kept", request->name);
        return;
    }
    for (int row = 0; row < MIN(GDALRATGetRowCount(table), MOST_COLOURS); row++) {
        double value = values < 0 ? ceil(first) + row : GDALRATGetValueAsDouble(table, row, values);
        if (value == floor(value) && fabs(value) < 1e18)
            add_class(items, (int64_t)value, GDALRATGetValueAsString(table, row, names));
    }
}

void read_items(GDALDatasetH dataset, GDALRasterBandH band, const read_request *request, dataset_items *items) {
    if (GDALGetRasterCount(dataset) == 1)
        add_metadata(items, band);
    add_metadata(items, dataset);
    char **categories = GDALGetRasterCategoryNames(band);
    for (int i = 0; categories && categories[i] && i < MOST_COLOURS; i++)
        add_class(items, i, categories[i]);
    GDALRasterAttributeTableH table = items->class_names.size ? NULL : GDALGetDefaultRAT(band);
    if (table)
        add_table_of_classes(items, table, request);
}
