/* GDAL reads text only in a plain form, so it is given a copy, in memory, of a file that was saved in another. */
#include <fcntl.h>

#include "import/gdal/module.h"

#define MOST_TEXT_BYTES (INT64_C(2) << 30)
#define COPIES "/vsimem/k2r"

k2r_status read_text_input(task *t, const char *path, buffer *out) {
    SCOPED_DESCRIPTOR int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return FAIL_SYSTEM(t, "cannot open it");
    k2r_status status = read_text(t, fd, MOST_TEXT_BYTES, out);
    if (status == K2R_TOO_BIG)
        return FAIL(t, K2R_TOO_BIG, "it is past the limit of 2 GiB for a CSV file or a grid with a byte-order mark");
    return status;
}

/* Those that GDAL would look for beside the file itself. Most are absent. */
static void copy_sidecars(const char *path, const char *copy) {
    if (CPLCopyFile(COPIES "/copy.prj", CPLResetExtension(path, "prj")) != 0)
        CPLCopyFile(COPIES "/copy.prj", CPLResetExtension(path, "PRJ"));
    CPLCopyFile(COPIES "/copy.csvt", CPLResetExtension(path, "csvt"));
    CPLCopyFile(CPLSPrintf("%s.aux.xml", copy), CPLSPrintf("%s.aux.xml", path));
}

k2r_status open_text_copy(task *t, const char *path, buffer *text, unsigned kind, const char *const *options,
                          GDALDatasetH *out) {
    const char *copy = kind == GDAL_OF_VECTOR ? COPIES "/copy.csv" : COPIES "/copy.asc";
    VSIFCloseL(VSIFileFromMemBuffer(copy, take(&text->data), text->size, true));
    buffer_free(text);
    copy_sidecars(path, copy);
    CPLErrorReset();
    *out = GDALOpenEx(copy, kind, kind == GDAL_OF_VECTOR ? (const char *[]){"CSV", NULL} : NULL, options, NULL);
    k2r_status status = *out                    ? K2R_OK
                        : *CPLGetLastErrorMsg() ? FAIL_IN_GDAL(t, "GDAL cannot read it")
                                                : FAIL(t, K2R_INVALID, "GDAL does not recognise its text");
    VSIRmdirRecursive(COPIES); /* the dataset keeps the copy open */
    return status;
}
