/* MODIS's products, in HDF4 or copied from it, use scale_factor and add_offset in three ways, and GDAL knows one. */
#include <stdio.h>

#include "import/gdal/module.h"

static const char *item_of(GDALDatasetH dataset, const char *name) {
    const char *text = GDALGetMetadataItem(dataset, name, NULL);
    return text ? text : "";
}

static bool is_power_of_ten(double value) {
    return value >= 10 && pow(10, round(log10(value))) == value;
}

void correct_modis_scale(GDALDatasetH dataset, const read_request *request, band_info *band, bool is_first) {
    const char *product = item_of(dataset, "SHORTNAME");
    long double offset = 0;
    if (strlen(product) < 5 || product[0] != 'M' || product[2] != 'D')
        return;
    parse_number(item_of(dataset, "add_offset"), &offset);
    if (is_power_of_ten(band->scale)) { /* reflectances and vegetation indices */
        if (is_first && !request->has_scale)
            request->warn("%s: %s's scale_factor of %s is a divisor, so the scale is %s; --scale gives another",
                          request->name, product, format_double(band->scale).text, format_double(1 / band->scale).text);
        band->scale = 1 / band->scale;
        band->offset = offset != 0 ? -(double)offset * band->scale : 0;
    } else if (offset != 0 && (STARTS_WITH(product + 3, "11") || STARTS_WITH(product + 3, "21"))) {
        band->offset = (double)offset; /* surface temperature and emissivity add it after scaling */
    }
}

bool read_valid_range(GDALDatasetH dataset, const band_info *band, double range[2]) {
    const char *text = item_of(dataset, "valid_range");
    long double least, most;
    size_t length = scan_number(text, &least);
    bool is_hdf4 = STARTS_WITH(GDALGetDriverShortName(GDALGetDatasetDriver(dataset)), "HDF4");
    if (!is_hdf4 || band->scale == 1 || !length || !parse_number(text + length + strspn(text + length, ", "), &most))
        return false;
    range[0] = (double)least, range[1] = (double)most;
    return least < most && least == floorl(least) && most == floorl(most) && most - least > 2;
}
