#include "geo/crs.h"

#include <proj.h>
#include <pthread.h>
#include <stdio.h>

#include "base/lazy_library.h"

#define PROJ_FUNCTIONS(X)                                                                                              \
    X(proj_as_wkt)                                                                                                     \
    X(proj_context_create)                                                                                             \
    X(proj_context_destroy)                                                                                            \
    X(proj_context_set_enable_network)                                                                                 \
    X(proj_create)                                                                                                     \
    X(proj_create_crs_to_crs)                                                                                          \
    X(proj_crs_get_coordinate_system)                                                                                  \
    X(proj_crs_get_sub_crs)                                                                                            \
    X(proj_cs_get_axis_info)                                                                                           \
    X(proj_cs_get_type)                                                                                                \
    X(proj_destroy)                                                                                                    \
    X(proj_ellipsoid_get_parameters)                                                                                   \
    X(proj_get_ellipsoid)                                                                                              \
    X(proj_get_source_crs)                                                                                             \
    X(proj_get_type)                                                                                                   \
    X(proj_is_equivalent_to_with_ctx) X(proj_log_level) X(proj_normalize_for_visualization) X(proj_trans_generic)
LAZY_LIBRARY(proj, PROJ_LIBRARY, PROJ_FUNCTIONS)

static PJ_CONTEXT *new_context(void) {
    PJ_CONTEXT *context = proj_load() ? proj.proj_context_create() : NULL;
    if (context) {
        proj.proj_log_level(context, PJ_LOG_NONE);
        proj.proj_context_set_enable_network(context, false);
    }
    return context;
}

/* Opening PROJ's database is slow, so questions about a CRS share one context and take turns. */
static pthread_mutex_t shared_lock = PTHREAD_MUTEX_INITIALIZER;

static PJ_CONTEXT *lock_context(void) {
    static PJ_CONTEXT *shared;
    pthread_mutex_lock(&shared_lock);
    if (!shared)
        shared = new_context();
    return shared;
}

static void unlock_context(PJ_CONTEXT **context) {
    (void)context;
    pthread_mutex_unlock(&shared_lock);
}

static void free_object(PJ **object) {
    if (*object)
        proj.proj_destroy(take(object));
}

#define SCOPED_CONTEXT SCOPED(unlock_context)
#define SCOPED_OBJECT SCOPED(free_object)

/* Without its heights or its datum shift. */
static PJ *horizontal_crs(PJ_CONTEXT *context, const crs_info *crs) {
    PJ *object = context && crs_is_known(crs) ? proj.proj_create(context, crs->text) : NULL;
    while (object &&
           (proj.proj_get_type(object) == PJ_TYPE_BOUND_CRS || proj.proj_get_type(object) == PJ_TYPE_COMPOUND_CRS)) {
        SCOPED_OBJECT PJ *outer = object;
        object = proj.proj_get_type(outer) == PJ_TYPE_BOUND_CRS ? proj.proj_get_source_crs(context, outer)
                                                                : proj.proj_crs_get_sub_crs(context, outer, 0);
    }
    return object;
}

bool crs_same(const crs_info *a, const crs_info *b) {
    if (same_text(a->text, b->text))
        return true;
    if (!crs_is_known(a) || !crs_is_known(b))
        return false;
    if (a->keys.size && same_blob(a->keys, b->keys) && same_blob(a->doubles, b->doubles) &&
        same_blob(a->ascii, b->ascii))
        return true;
    SCOPED_CONTEXT PJ_CONTEXT *context = lock_context();
    SCOPED_OBJECT PJ *first = horizontal_crs(context, a);
    SCOPED_OBJECT PJ *second = horizontal_crs(context, b);
    return first && second &&
           proj.proj_is_equivalent_to_with_ctx(context, first, second, PJ_COMP_EQUIVALENT_EXCEPT_AXIS_ORDER_GEOGCRS);
}

number_text crs_label(const crs_info *crs) {
    number_text label;
    const char *name = strchr(crs->text, '"'); /* WKT's first text is the name */
    if (name)
        snprintf(label.text, sizeof label.text, "%.*s", (int)MIN(strcspn(name + 1, "\""), sizeof label.text - 1),
                 name + 1);
    else
        snprintf(label.text, sizeof label.text, "%s", crs_is_known(crs) ? crs->text : "no CRS");
    return label;
}

k2r_status crs_esri_wkt(task *t, const crs_info *crs, buffer *out) {
    SCOPED_CONTEXT PJ_CONTEXT *context = lock_context();
    SCOPED_OBJECT PJ *object = horizontal_crs(context, crs);
    const char *wkt = object ? proj.proj_as_wkt(context, object, PJ_WKT1_ESRI, NULL) : NULL;
    if (!wkt)
        return FAIL(t, K2R_NOT_FOUND, "the raster has no CRS that a .prj file can hold");
    put_text(out, wkt);
    return buffer_status(t, out);
}

crs_measures crs_measure(const crs_info *crs) {
    crs_measures m = {false, 1, 6378137, 0.0066943799901413165};
    if (same_text(crs->text, WGS84.text))
        return (crs_measures){true, M_PI / 180, m.radius, m.eccentricity_2};
    if (!crs_is_known(crs))
        return m;
    SCOPED_CONTEXT PJ_CONTEXT *context = lock_context();
    SCOPED_OBJECT PJ *object = horizontal_crs(context, crs);
    SCOPED_OBJECT PJ *axes = object ? proj.proj_crs_get_coordinate_system(context, object) : NULL;
    SCOPED_OBJECT PJ *ellipsoid = object ? proj.proj_get_ellipsoid(context, object) : NULL;
    if (axes) {
        m.is_geographic = proj.proj_cs_get_type(context, axes) == PJ_CS_TYPE_ELLIPSOIDAL;
        proj.proj_cs_get_axis_info(context, axes, 0, NULL, NULL, NULL, &m.unit, NULL, NULL, NULL);
    }
    double polar;
    if (ellipsoid && proj.proj_ellipsoid_get_parameters(context, ellipsoid, &m.radius, &polar, NULL, NULL))
        m.eccentricity_2 = 1 - polar * polar / (m.radius * m.radius);
    return m;
}

double raster_full_turn(const raster *r) {
    if (crs_is_known(&r->crs)) {
        crs_measures m = crs_measure(&r->crs);
        return !m.is_geographic ? 0 : fabs(m.unit * 180 / M_PI - 1) < 1e-9 ? 360 : 2 * M_PI / m.unit;
    }
    double west, north, east, south; /* at cell centres, as the edges of a global grid may pass the poles */
    raster_to_ground(r, 0.5, 0.5, &west, &north);
    raster_to_ground(r, (double)r->width - 0.5, (double)r->height - 0.5, &east, &south);
    return r->has_transform && fabs(east - west) <= 361 && MAX(fabs(west), fabs(east)) <= 540 &&
                   MAX(fabs(north), fabs(south)) <= 90.001
               ? 360
               : 0;
}

bool raster_cell_at(const raster *r, double full_turn, double x, double y, int64_t *column, int64_t *row) {
    static const int turns[] = {0, 1, -1};
    for (int i = 0; i < (full_turn ? 3 : 1); i++) {
        double across, down;
        if (!raster_to_cell(r, x + turns[i] * full_turn, y, &across, &down))
            return false;
        /* A point that is on an edge but for rounding belongs to the cell that starts there. */
        across = floor(across + 1e-9), down = floor(down + 1e-9);
        if (across < 0 || across >= (double)r->width || down < 0 || down >= (double)r->height)
            continue;
        *column = (int64_t)across, *row = (int64_t)down;
        return true;
    }
    return false;
}

/* A PROJ object serves one thread at a time, so a transformer lends out as many as are wanted. */
typedef struct projection {
    PJ_CONTEXT *context;
    PJ *operation;
    struct projection *next;
} projection;

struct transformer {
    char *from, *to;
    pthread_mutex_t lock;
    projection *idle;
};

static void free_projections(projection **list) {
    while (*list) {
        projection *p = *list;
        *list = p->next;
        free_object(&p->operation);
        if (p->context)
            proj.proj_context_destroy(p->context);
        free(p);
    }
}

static k2r_status borrow_projection(task *t, transformer *tr, projection **out) {
    pthread_mutex_lock(&tr->lock);
    *out = tr->idle;
    if (*out)
        tr->idle = (*out)->next;
    pthread_mutex_unlock(&tr->lock);
    if (*out)
        return K2R_OK;
    SCOPED(free_projections) projection *p = calloc(1, sizeof *p);
    if (!proj_load())
        return FAIL(t, K2R_SYSTEM, "changing CRS needs PROJ, and %s did not load", PROJ_LIBRARY);
    if (!p || !(p->context = new_context()))
        return FAIL_MEMORY(t);
    SCOPED_OBJECT PJ *by_authority = proj.proj_create_crs_to_crs(p->context, tr->from, tr->to, NULL);
    p->operation = by_authority ? proj.proj_normalize_for_visualization(p->context, by_authority) : NULL;
    if (!p->operation)
        return FAIL(t, K2R_INVALID, "PROJ knows no way from %s to %s", crs_label(&(crs_info){.text = tr->from}).text,
                    crs_label(&(crs_info){.text = tr->to}).text);
    *out = take(&p);
    return K2R_OK;
}

k2r_status transform_points(task *t, transformer *tr, double *xy, size_t count) {
    if (!tr)
        return K2R_OK;
    projection *p;
    TRY(borrow_projection(t, tr, &p));
    if (count)
        proj.proj_trans_generic(p->operation, PJ_FWD, xy, 2 * sizeof *xy, count, xy + 1, 2 * sizeof *xy, count, NULL, 0,
                                0, NULL, 0, 0);
    pthread_mutex_lock(&tr->lock);
    p->next = tr->idle;
    tr->idle = p;
    pthread_mutex_unlock(&tr->lock);
    return K2R_OK;
}

k2r_status transformer_new(task *t, const crs_info *from, const crs_info *to, transformer **out) {
    *out = NULL;
    if (!crs_is_known(from) || !crs_is_known(to) || crs_same(from, to))
        return K2R_OK;
    SCOPED_TRANSFORMER transformer *tr = malloc(sizeof *tr);
    if (!tr)
        return FAIL_MEMORY(t);
    *tr = (transformer){strdup(from->text), strdup(to->text), PTHREAD_MUTEX_INITIALIZER, NULL};
    if (!tr->from || !tr->to)
        return FAIL_MEMORY(t);
    TRY(transform_points(t, tr, NULL, 0));
    *out = take(&tr);
    return K2R_OK;
}

void transformer_free(transformer **tr) {
    if (!*tr)
        return;
    free_projections(&(*tr)->idle);
    free((*tr)->from);
    free((*tr)->to);
    free(take(tr));
}
