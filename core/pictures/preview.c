/* A whole view as one PNG. */
#include "pictures/image.h"
#include "pictures/pictures.h"

static k2r_status write_picture(task *t, view *coloured, int64_t longer_side, buffer *out) {
    const raster *r = &coloured->raster;
    double width = (double)r->width, height = (double)r->height, side = MAX(width, height) / (double)longer_side;
    SCOPED_IMAGE image picture = {0};
    TRY(image_new(t, MAX(1, lround(width / side)), MAX(1, lround(height / side)), &picture));
    TRY(image_paint(t, coloured, (image_place){0, 0, width / (double)picture.w, height / (double)picture.h}, &picture));
    return image_write_png(t, &picture, out);
}

static k2r_status write_png(task *t, view *coloured, buffer *out) {
    return write_picture(t, coloured, MIN(PREVIEW_SIDE, MAX(coloured->raster.width, coloured->raster.height)), out);
}

static k2r_status write_preview(task *t, view *coloured, buffer *out) {
    return write_picture(t, coloured, PREVIEW_SIDE, out);
}

static k2r_status picture_content(task *t, view *v, view_writer write, content **out) {
    const raster *r = &v->raster;
    if (r->steps > 1 || (r->bands == 2 && r->nodata_form != MARKED_ALPHA))
        TRY(need_one_plane(t, r, "a picture"));
    SCOPED_VIEW view *coloured = NULL;
    TRY(view_in_colour(t, v, &coloured));
    return content_of_view(t, coloured, write, out);
}

k2r_status png_content(task *t, view *v, content **out) {
    return picture_content(t, v, write_png, out);
}

k2r_status preview_content(task *t, view *v, content **out) {
    return picture_content(t, v, write_preview, out);
}
