#include "algebra/advice.h"

#include <stdio.h>

#include "algebra/syntax.h"
#include "geo/ground.h"
#include "kinds/overlap.h"

/* The first raster in a term, whose grid it has. */
static const term *first_operand(const term_table *table, int index) {
    const term *found = term_at(table, index);
    for (int k = 0; found->does.kind == TERM_OPERATION; k++)
        if (term_at(table, found->does.arguments[k])->does.kind != TERM_CONSTANT || k == 2)
            found = term_at(table, found->does.arguments[k]), k = -1;
    return found;
}

static void put_operand(const term_table *table, const term *operand, buffer *out) {
    const char *text = table->expression + operand->position;
    if (operand->source == TERM_FROM_BAND || operand->source == TERM_FROM_STEP) {
        const term *whole = term_at(table, operand->does.arguments[0]);
        if (whole->view)
            put_operand(table, whole, out);
        else
            put_text(out, "(...)");
    }
    put_bytes(out, text, operand_length(text));
}

/* Of the middle cell: on the ground if `on_ground`, and else in the CRS's units. 0 if it is not known. */
static double cell_size(task *t, const raster *r, bool on_ground) {
    SCOPED_GROUND ground g = {0};
    double size = fabs(r->transform[1] * r->transform[5] - r->transform[2] * r->transform[4]);
    bool is_known = !on_ground || (!ground_open_for_areas(t, r, &g) &&
                                   !ground_areas(t, &g, (area){r->width / 2, r->height / 2, 1, 1, 0}, &size));
    return is_known ? size : 0;
}

static bool is_finer(task *t, const raster *a, const raster *than) {
    bool same_crs = false;
    if (crs_compare(t, &a->crs, &than->crs, &same_crs) != K2R_OK)
        return false;
    double size = cell_size(t, a, !same_crs);
    return size > 0 && size * 1.2 < cell_size(t, than, !same_crs);
}

bool advise_alignment(const term_table *table, int model, int other, bool may_average) {
    const term *grid = first_operand(table, model), *moved = first_operand(table, other);
    k2r_error *error = &table->task->error;
    SCOPED_TASK task quiet = task_begin(1);
    int64_t x, y;
    if (error->status != K2R_INVALID || !grid->view || !moved->view ||
        grid_offset(&quiet, &grid->view->raster, &moved->view->raster, &x, &y) != K2R_INVALID)
        return false;
    bool averages = may_average && is_finer(&quiet, &moved->view->raster, &grid->view->raster);
    SCOPED_BUFFER buffer advice = {0};
    put_text(&advice, "; replace the second with align(");
    put_operand(table, moved, &advice);
    put_char(&advice, ',');
    put_operand(table, grid, &advice);
    put_text(&advice, averages ? ",mean), as it is the finer (sum suits counts, and mode classes)" : ")");
    size_t used = strlen(error->message);
    snprintf(error->message + used, sizeof error->message - used, "%s", buffer_text(&advice));
    return true;
}
