/* Prints the mean of an expression over the stores in a directory: mean stores 'dem>1500' */
#include <k2r.h>
#include <stdio.h>

int main(int argc, char **argv) {
    if (argc != 3) {
        fputs("Usage: mean DIR EXPRESSION\n", stderr);
        return 2;
    }
    k2r_view *view;
    k2r_error error;
    k2r_stats stats;
    k2r_status status = k2r_calc(argv[1], argv[2], &view, &error);
    if (status == K2R_OK) {
        k2r_info info;
        k2r_describe(view, &info);
        status = k2r_statistics(view, &(k2r_window){.width = info.width, .height = info.height}, &stats, &error);
        k2r_close(view);
    }
    if (status != K2R_OK) {
        fprintf(stderr, "%s\n", error.message);
        return 1;
    }
    printf("%.17g\n", stats.mean);
    return 0;
}
