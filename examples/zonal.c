/* Prints a raster's statistics for each zone or feature, with no mount: zonal stores dem counties */
#include <k2r.h>
#include <stdio.h>

static k2r_status print_file(k2r_path *file, k2r_error *error) {
    char bytes[65536];
    for (uint64_t offset = 0;; offset += sizeof bytes) {
        size_t size = sizeof bytes;
        k2r_status status = k2r_path_read(file, offset, bytes, &size, error);
        fwrite(bytes, 1, size, stdout);
        if (size < sizeof bytes)
            return status;
    }
}

int main(int argc, char **argv) {
    char name[1024];
    if (argc != 4 || snprintf(name, sizeof name, "r/%s/zonal/%s.csv", argv[2], argv[3]) >= (int)sizeof name) {
        fputs("Usage: zonal DIR RASTER ZONES\n", stderr);
        return 2;
    }
    k2r_path *table;
    k2r_error error;
    k2r_status status = k2r_path_open(argv[1], name, &table, &error);
    if (status == K2R_OK)
        status = print_file(table, &error);
    k2r_path_close(table);
    if (status != K2R_OK)
        fprintf(stderr, "%s\n", error.message);
    return status != K2R_OK || fflush(stdout) != 0;
}
