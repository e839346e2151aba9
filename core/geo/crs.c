#include "geo/crs.h"

#include <proj.h>
#include <pthread.h>
#include <stdio.h>

#include "base/lazy_library.h"

#define PROJ_FUNCTIONS(X)                                                                                              \
    X(proj_as_proj_string)                                                                                             \
    X(proj_as_wkt)                                                                                                     \
    X(proj_context_create)                                                                                             \
    X(proj_context_destroy)                                                                                            \
    X(proj_context_set_enable_network)                                                                                 \
    X(proj_coordoperation_get_method_info)                                                                             \
    X(proj_create)                                                                                                     \
    X(proj_create_crs_to_crs)                                                                                          \
    X(proj_crs_get_coordinate_system)                                                                                  \
    X(proj_crs_get_coordoperation)                                                                                     \
    X(proj_crs_get_geodetic_crs)                                                                                       \
    X(proj_crs_get_sub_crs)                                                                                            \
    X(proj_cs_get_axis_info)                                                                                           \
    X(proj_cs_get_type)                                                                                                \
    X(proj_destroy)                                                                                                    \
    X(proj_ellipsoid_get_parameters)                                                                                   \
    X(proj_get_area_of_use)                                                                                            \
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

/* Why a CRS could not be read. */
static k2r_status blame_proj(task *t, PJ_CONTEXT *context, const crs_info *crs) {
    if (!proj_load())
        return FAIL(t, K2R_SYSTEM, "the answer depends on the CRS %s, and PROJ (%s) did not load", crs_label(crs).text,
                    PROJ_LIBRARY);
    if (!context)
        return FAIL_MEMORY(t);
    SCOPED_OBJECT PJ *best_known = proj.proj_create(context, WGS84.text);
    if (!best_known)
        return FAIL(t, K2R_SYSTEM,
                    "the answer depends on the CRS %s, and PROJ cannot open its database; install proj.db, or name its "
                    "directory in PROJ_DATA",
                    crs_label(crs).text);
    return FAIL(t, K2R_INVALID, "the answer depends on the CRS %s, which this PROJ does not know", crs_label(crs).text);
}

/* Without its heights or its datum shift. NULL if it cannot be read. */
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

const crs_info *crs_in_effect(task *t, const crs_info *crs) {
    if (crs_is_known(crs) || !crs->is_in_degrees)
        return crs;
    if (!*t->warning)
        snprintf(t->warning, sizeof t->warning,
                 "the raster has no CRS, and its coordinates were taken for WGS 84 longitudes and latitudes; import it "
                 "with --crs to say what they are");
    return &WGS84;
}

static bool is_nameless(const crs_info *crs) {
    return strncmp(crs->text, "PROJCRS[\"unnamed\"", 17) == 0 || strncmp(crs->text, "PROJCRS[\"unknown\"", 17) == 0;
}

/* GDAL's readings of CF's projections carry spare parameters and remarks, which PROJ takes for differences. */
static bool same_but_for_wording(PJ_CONTEXT *context, PJ *first, PJ *second) {
    const char *ours = proj.proj_as_proj_string(context, first, PJ_PROJ_4, NULL),
               *theirs = proj.proj_as_proj_string(context, second, PJ_PROJ_4, NULL);
    bool same = ours && theirs && strlen(ours) == strlen(theirs);
    for (size_t length; same && *ours; ours += length) { /* their terms come in any order */
        length = 1 + strcspn(ours + 1, "+");
        same = memmem(theirs, strlen(theirs), ours, length);
    }
    return same;
}

k2r_status crs_compare(task *t, const crs_info *a, const crs_info *b, bool *same) {
    *same = same_text(a->text, b->text) || (a->keys.size && same_blob(a->keys, b->keys) &&
                                            same_blob(a->doubles, b->doubles) && same_blob(a->ascii, b->ascii));
    if (*same)
        return K2R_OK;
    a = crs_in_effect(t, a), b = crs_in_effect(t, b);
    *same = same_text(a->text, b->text);
    if (*same || !crs_is_known(a) || !crs_is_known(b))
        return K2R_OK;
    SCOPED_CONTEXT PJ_CONTEXT *context = lock_context();
    SCOPED_OBJECT PJ *first = horizontal_crs(context, a);
    SCOPED_OBJECT PJ *second = horizontal_crs(context, b);
    if (!first || !second)
        return blame_proj(t, context, first ? b : a);
    *same = proj.proj_is_equivalent_to_with_ctx(context, first, second, PJ_COMP_EQUIVALENT_EXCEPT_AXIS_ORDER_GEOGCRS) ||
            (is_nameless(a) && is_nameless(b) && same_but_for_wording(context, first, second));
    return K2R_OK;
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
    if (!object && crs_is_known(crs))
        return blame_proj(t, context, crs);
    const char *wkt = object ? proj.proj_as_wkt(context, object, PJ_WKT1_ESRI, NULL) : NULL;
    if (!wkt)
        return FAIL(t, K2R_NOT_FOUND, "the raster has no CRS that a .prj file can hold");
    put_text(out, wkt);
    return buffer_status(t, out);
}

k2r_status crs_spell_out(task *t, const crs_info *crs, buffer *wkt, buffer *proj_string) {
    SCOPED_CONTEXT PJ_CONTEXT *context = lock_context();
    SCOPED_OBJECT PJ *object = context ? proj.proj_create(context, crs->text) : NULL;
    const char *text = strchr(crs->text, '[') ? crs->text : NULL;
    if (object && !text)
        text = proj.proj_as_wkt(context, object, PJ_WKT2_2019, (const char *[]){"MULTILINE=NO", NULL});
    if (!object || !text)
        return blame_proj(t, context, crs);
    put_text(wkt, text);
    text = proj.proj_as_proj_string(context, object, PJ_PROJ_4, NULL);
    put_text(proj_string, text ? text : "");
    TRY(buffer_status(t, wkt));
    return buffer_status(t, proj_string);
}

k2r_status crs_area_of_use(task *t, const crs_info *crs, double box[4]) {
    SCOPED_CONTEXT PJ_CONTEXT *context = lock_context();
    SCOPED_OBJECT PJ *object = horizontal_crs(context, crs);
    if (!object)
        return blame_proj(t, context, crs);
    if (!proj.proj_get_area_of_use(context, object, &box[0], &box[1], &box[2], &box[3], NULL) || box[0] < -180)
        memcpy(box, (double[]){-180, -90, 180, 90}, sizeof(double[4]));
    return K2R_OK;
}

static k2r_status put_unprojected(task *t, const crs_info *crs, buffer *text) {
    SCOPED_CONTEXT PJ_CONTEXT *context = lock_context();
    SCOPED_OBJECT PJ *object = horizontal_crs(context, crs);
    SCOPED_OBJECT PJ *base = object ? proj.proj_crs_get_geodetic_crs(context, object) : NULL;
    const char *wkt = base ? proj.proj_as_wkt(context, base, PJ_WKT2_2019, NULL) : NULL;
    if (!wkt)
        return blame_proj(t, context, crs);
    put_text(text, wkt);
    return buffer_status(t, text);
}

static bool is_cylindrical(PJ_CONTEXT *context, const PJ *projected) {
    SCOPED_OBJECT PJ *conversion = proj.proj_crs_get_coordoperation(context, projected);
    const char *method = NULL;
    if (conversion)
        proj.proj_coordoperation_get_method_info(context, conversion, &method, NULL, NULL);
    return method && (strstr(method, "Mercator") || strstr(method, "Cylindrical")) && !strstr(method, "Transverse") &&
           !strstr(method, "Oblique");
}

enum { MODEL_KEY = 1024, PROJECTED_MODEL = 1, LINEAR_UNIT_KEY = 3076, METRE = 9001, FOOT = 9002, US_FOOT = 9003 };

/* 0 if there is none. */
static int geokey(const crs_info *crs, int id) {
    uint16_t key[4];
    for (size_t at = sizeof key; at + sizeof key <= crs->keys.size; at += sizeof key) {
        memcpy(key, crs->keys.data + at, sizeof key);
        if (key[0] == id && !key[1])
            return key[3];
    }
    return 0;
}

double crs_site_unit(const crs_info *crs) {
    int unit = crs_is_known(crs) ? 0 : geokey(crs, LINEAR_UNIT_KEY);
    return unit == METRE ? 1 : unit == FOOT ? 0.3048 : unit == US_FOOT ? 1200.0 / 3937 : 0;
}

k2r_status crs_measure(task *t, const crs_info *crs, crs_measures *m) {
    crs = crs_in_effect(t, crs);
    *m = same_text(crs->text, WGS84.text) ? WGS84_MEASURES : (crs_measures){CRS_NONE, .unit = 1};
    if (crs_site_unit(crs))
        *m = (crs_measures){CRS_LOCAL, .unit = crs_site_unit(crs)};
    if (m->kind == CRS_LONLAT || !crs_is_known(crs))
        return K2R_OK;
    SCOPED_CONTEXT PJ_CONTEXT *context = lock_context();
    SCOPED_OBJECT PJ *object = horizontal_crs(context, crs);
    SCOPED_OBJECT PJ *axes = object ? proj.proj_crs_get_coordinate_system(context, object) : NULL;
    if (!axes || !proj.proj_cs_get_axis_info(context, axes, 0, NULL, NULL, NULL, &m->unit, NULL, NULL, NULL))
        return blame_proj(t, context, crs);
    m->kind = CRS_LOCAL;
    SCOPED_OBJECT PJ *ellipsoid = proj.proj_get_ellipsoid(context, object);
    double polar;
    if (!ellipsoid || !proj.proj_ellipsoid_get_parameters(context, ellipsoid, &m->radius, &polar, NULL, NULL))
        return K2R_OK;
    m->eccentricity_2 = 1 - polar * polar / (m->radius * m->radius);
    m->kind = proj.proj_cs_get_type(context, axes) == PJ_CS_TYPE_ELLIPSOIDAL ? CRS_LONLAT : CRS_PROJECTED;
    m->is_cylindrical = m->kind == CRS_PROJECTED && is_cylindrical(context, object);
    if (m->kind == CRS_LONLAT) /* 360 or 400, without the rounding of the unit */
        m->full_turn = round(2 * M_PI / m->unit * 1e6) / 1e6;
    return K2R_OK;
}

k2r_status crs_full_turn(task *t, const crs_info *crs, double *full_turn) {
    crs_measures m = {0};
    if (geokey(crs, MODEL_KEY) != PROJECTED_MODEL) /* which spares most projected rasters the loading of PROJ */
        TRY(crs_measure(t, crs, &m));
    *full_turn = m.full_turn;
    return K2R_OK;
}

/* A PROJ object serves one thread at a time, so a transformer lends out as many as are wanted. */
typedef struct projection {
    PJ_CONTEXT *context;
    PJ *operation;
    uint64_t route; /* a hash of its two CRSs */
    struct projection *next;
} projection;

typedef struct {
    pthread_mutex_t lock;
    projection *first;
} projection_list;

struct transformer {
    char *from, *to;
    uint64_t route;
    projection_list idle;
};

/* Making one takes milliseconds, so the latest outlive their transformers. */
enum { MOST_SPARE_PROJECTIONS = 16 };
static projection_list spare = {PTHREAD_MUTEX_INITIALIZER, NULL};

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

static projection *take_projection(projection_list *list, uint64_t route) {
    pthread_mutex_lock(&list->lock);
    projection **link = &list->first;
    while (*link && (*link)->route != route)
        link = &(*link)->next;
    projection *found = *link;
    if (found)
        *link = take(&found->next);
    pthread_mutex_unlock(&list->lock);
    return found;
}

/* Frees those past the first `most`. */
static void give_projection(projection_list *list, projection *p, int most) {
    pthread_mutex_lock(&list->lock);
    p->next = list->first;
    list->first = p;
    for (int count = 1; count < most && p->next; count++)
        p = p->next;
    projection *surplus = take(&p->next);
    pthread_mutex_unlock(&list->lock);
    free_projections(&surplus);
}

static k2r_status borrow_projection(task *t, transformer *tr, projection **out) {
    if ((*out = take_projection(&tr->idle, tr->route)) || (*out = take_projection(&spare, tr->route)))
        return K2R_OK;
    SCOPED(free_projections) projection *p = calloc(1, sizeof *p);
    if (!p || !(p->context = new_context()))
        return blame_proj(t, NULL, &(crs_info){.text = tr->from});
    SCOPED_OBJECT PJ *by_authority = proj.proj_create_crs_to_crs(p->context, tr->from, tr->to, NULL);
    p->operation = by_authority ? proj.proj_normalize_for_visualization(p->context, by_authority) : NULL;
    if (!p->operation)
        return FAIL(t, K2R_INVALID, "PROJ knows no way from %s to %s", crs_label(&(crs_info){.text = tr->from}).text,
                    crs_label(&(crs_info){.text = tr->to}).text);
    p->route = tr->route;
    *out = take(&p);
    return K2R_OK;
}

static k2r_status transform(task *t, transformer *tr, PJ_DIRECTION direction, double *xy, size_t count) {
    if (!tr)
        return K2R_OK;
    projection *p;
    TRY(borrow_projection(t, tr, &p));
    if (count)
        proj.proj_trans_generic(p->operation, direction, xy, 2 * sizeof *xy, count, xy + 1, 2 * sizeof *xy, count, NULL,
                                0, 0, NULL, 0, 0);
    give_projection(&tr->idle, p, MOST_THREADS);
    return K2R_OK;
}

k2r_status transform_points(task *t, transformer *tr, double *xy, size_t count) {
    return transform(t, tr, PJ_FWD, xy, count);
}

k2r_status transform_points_back(task *t, transformer *tr, double *xy, size_t count) {
    return transform(t, tr, PJ_INV, xy, count);
}

k2r_status transformer_new(task *t, const crs_info *from, const crs_info *to, transformer **out) {
    *out = NULL;
    if (same_text(from->text, to->text))
        return K2R_OK;
    from = crs_in_effect(t, from), to = crs_in_effect(t, to);
    bool same;
    TRY(crs_compare(t, from, to, &same));
    if (crs_is_known(from) != crs_is_known(to) && !*t->warning)
        snprintf(t->warning, sizeof t->warning,
                 "coordinates with no CRS were taken to be in %s; import them with --crs",
                 crs_label(crs_is_known(from) ? from : to).text);
    if (same || !crs_is_known(from) || !crs_is_known(to))
        return K2R_OK;
    SCOPED_TRANSFORMER transformer *tr = malloc(sizeof *tr);
    if (!tr)
        return FAIL_MEMORY(t);
    *tr = (transformer){strdup(from->text),
                        strdup(to->text),
                        hash_text(hash_text(0, from->text), to->text),
                        {PTHREAD_MUTEX_INITIALIZER, NULL}};
    if (!tr->from || !tr->to)
        return FAIL_MEMORY(t);
    TRY(transform_points(t, tr, NULL, 0));
    *out = take(&tr);
    return K2R_OK;
}

k2r_status transformer_to_globe(task *t, const crs_info *projected, crs_measures *globe, transformer **out) {
    SCOPED_BUFFER buffer text = {0};
    TRY(put_unprojected(t, projected, &text));
    crs_info unprojected = {.text = buffer_text(&text)};
    TRY(crs_measure(t, &unprojected, globe));
    return transformer_new(t, projected, &unprojected, out);
}

void transformer_free(transformer **tr) {
    if (!*tr)
        return;
    for (projection *p; (p = take_projection(&(*tr)->idle, (*tr)->route));)
        give_projection(&spare, p, MOST_SPARE_PROJECTIONS);
    free((*tr)->from);
    free((*tr)->to);
    free(take(tr));
}
