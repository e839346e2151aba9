#include "vector/feature_block.h"

#include "vector/point_coding.h"

/* How a feature starts in a plain block. Its parts, points and attributes follow, and zeros to a multiple of 8 bytes.
 */
typedef struct {
    int64_t fid;
    uint32_t part_count, point_count, attribute_bytes, is_multi;
} feature_header;

void put_plain_feature(buffer *out, const feature *f) {
    const geometry *g = &f->geometry;
    put_bytes(out, &(feature_header){f->fid, g->part_count, g->point_count, (uint32_t)f->attributes.size, g->is_multi},
              sizeof(feature_header));
    put_bytes(out, g->parts, g->part_count * sizeof *g->parts);
    put_bytes(out, g->xy, g->point_count * sizeof(double[2]));
    put_bytes(out, f->attributes.data, f->attributes.size);
    put_zeros(out, -f->attributes.size % 8);
}

feature get_plain_feature(cursor *c) {
    const feature_header *h = (const feature_header *)get_bytes(c, sizeof *h);
    if (!h)
        return (feature){0};
    feature f = {h->fid, {.part_count = h->part_count, .point_count = h->point_count, .is_multi = h->is_multi}};
    f.geometry.parts = (const geometry_part *)get_bytes(c, h->part_count * sizeof(geometry_part));
    f.geometry.xy = (const double *)get_bytes(c, h->point_count * sizeof(double[2]));
    f.attributes = (blob){get_bytes(c, round_up(h->attribute_bytes, 8)), h->attribute_bytes};
    return f;
}

k2r_status block_encode(task *t, const feature *features, int count, buffer *out) {
    SCOPED_BUFFER buffer xy = {0};
    SCOPED_BUFFER buffer outlines = {0};
    uint64_t parts = 0, last_fid = 0;
    for (const feature *f = features; f < features + count; last_fid = (uint64_t)f++->fid) {
        const geometry *g = &f->geometry;
        put_varint(&outlines, zigzag((int64_t)((uint64_t)f->fid - last_fid)));
        put_varint(&outlines, (uint64_t)g->part_count * 2 + g->is_multi);
        for (const geometry_part *p = g->parts; p < g->parts + g->part_count; p++, parts++)
            put_varint(&outlines, (uint64_t)p->point_count * 4 + p->role);
        put_blob(&outlines, f->attributes.data, f->attributes.size);
        put_bytes(&xy, g->xy, g->point_count * sizeof(double[2]));
    }
    out->failed |= xy.failed || outlines.failed;
    put_varint(out, parts);
    put_varint(out, xy.size / sizeof(double[2]));
    put_blob(out, outlines.data, outlines.size);
    TRY(buffer_status(t, out));
    return points_encode(t, (const double *)xy.data, xy.size / sizeof(double[2]), out);
}

static feature_block *block_allocate(size_t size, int count) {
    feature_block *b = malloc(sizeof *b + size);
    if (b) {
        b->item = (cache_item){.bytes = sizeof *b + size, .references = 1};
        b->count = count;
    }
    return b;
}

#define FAIL_FEATURE(t) FAIL(t, K2R_DAMAGED, "a feature in it is impossible")

static k2r_status load_plain(task *t, const layer *l, piece where, int count, feature_block **out) {
    if (!(*out = block_allocate(where.size, count)))
        return FAIL_MEMORY(t);
    TRY(container_read(t, &l->container, where, (*out)->bytes));
    cursor c = cursor_over((*out)->bytes, where.size);
    for (int i = 0; i < count; i++)
        (*out)->features[i] = get_plain_feature(&c);
    return c.failed ? FAIL_FEATURE(t) : K2R_OK;
}

/* The parts and points of a block that no feature has taken yet. */
typedef struct {
    geometry_part *parts;
    const double *xy;
    uint64_t part_count, point_count;
} supply;

static feature get_outline(cursor *c, int64_t last_fid, supply *left) {
    feature f = {.fid = (int64_t)((uint64_t)last_fid + (uint64_t)unzigzag(get_varint(c, UINT64_MAX)))};
    uint64_t parts_and_multi = get_varint(c, left->part_count * 2 + 1);
    f.geometry = (geometry){left->parts, left->xy, (uint32_t)(parts_and_multi / 2), 0, parts_and_multi % 2};
    for (uint32_t i = 0; i < f.geometry.part_count; i++, left->part_count--) {
        uint64_t points_and_role = get_varint(c, left->point_count * 4 + 3);
        uint32_t points = (uint32_t)(points_and_role / 4);
        *left->parts++ = (geometry_part){points_and_role % 4, points};
        f.geometry.point_count += points;
        left->point_count -= points;
        left->xy += 2 * (size_t)points;
    }
    f.attributes = cursor_rest(get_blob(c));
    return f;
}

static k2r_status load_coded(task *t, const layer *l, piece where, int count, feature_block **out) {
    SCOPED_MEMORY uint8_t *bytes = malloc((size_t)where.size + BITS_SLACK);
    if (!bytes)
        return FAIL_MEMORY(t);
    memset(bytes + where.size, 0, BITS_SLACK);
    TRY(container_read(t, &l->container, where, bytes));
    cursor c = cursor_over(bytes, where.size);
    uint64_t parts = get_varint(&c, where.size);
    uint64_t points = get_varint(&c, MIN((uint64_t)where.size * MOST_POINTS_IN_A_BYTE, UINT32_MAX));
    blob outlines = cursor_rest(get_blob(&c));
    if (c.failed)
        return FAIL_FEATURE(t);
    size_t point_bytes = points * sizeof(double[2]), part_bytes = parts * sizeof(geometry_part);
    if (!(*out = block_allocate(point_bytes + part_bytes + outlines.size, count)))
        return FAIL_MEMORY(t);
    uint8_t *room = (*out)->bytes;
    supply left = {(geometry_part *)(room + point_bytes), (const double *)room, parts, points};
    cursor own = cursor_over(memcpy(room + point_bytes + part_bytes, outlines.data, outlines.size), outlines.size);
    for (int i = 0; i < count; i++)
        (*out)->features[i] = get_outline(&own, i ? (*out)->features[i - 1].fid : 0, &left);
    return !own.failed && points_decode(cursor_rest(c), (double *)room, points) ? K2R_OK : FAIL_FEATURE(t);
}

/* Without a branch: one more than an exponent of all ones carries into the sign. */
static bool all_are_finite(const double *values, size_t count) {
    uint64_t carries = 0;
    for (size_t i = 0; i < count; i++)
        carries |= (load64(values + i) & INT64_MAX) + (UINT64_C(1) << 52);
    return !(carries >> 63);
}

static bool geometry_is_possible(const geometry *g) {
    uint64_t points = 0;
    for (const geometry_part *p = g->parts; p < g->parts + g->part_count; points += p++->point_count) {
        bool orphan = p->role == PART_HOLE && (p == g->parts || p[-1].role < PART_SHELL);
        if (p->role > PART_HOLE || orphan || !p->point_count || (p->role == PART_POINT && p->point_count != 1))
            return false;
    }
    return points == g->point_count && all_are_finite(g->xy, 2 * (size_t)g->point_count);
}

static bool attributes_are_possible(const layer *l, blob attributes) {
    cursor c = cursor_over(attributes.data, attributes.size);
    for (int i = 0; i < l->field_count && !c.failed; i++) {
        if (!get_varint(&c, 1))
            continue;
        const char *text = (const char *)get_bytes(&c, strnlen((const char *)c.at, cursor_left(&c)) + 1);
        c.failed |= text && l->fields[i].type != FIELD_TEXT &&
                    text[strspn(text, "0123456789+-.einfa")]; /* numbers go out unquoted */
    }
    return !c.failed && c.at == c.end;
}

k2r_status block_load(task *t, const layer *l, piece where, int count, feature_block **out) {
    if (!container_holds(&l->container, where))
        return FAIL(t, K2R_DAMAGED, "its place is impossible");
    TRY((l->container.features & FEATURE_CODED_BLOCKS ? load_coded : load_plain)(t, l, where, count, out));
    for (feature *f = (*out)->features; f < (*out)->features + count; f++) {
        if (!geometry_is_possible(&f->geometry) || !attributes_are_possible(l, f->attributes))
            return FAIL_FEATURE(t);
        f->envelope = envelope_of_points(f->geometry.xy, f->geometry.point_count);
    }
    return K2R_OK;
}
