/* Lists of named texts, such as a file's descriptive attributes. A list is a blob of NAME, NUL, TEXT, NUL and so on,
 * so a zeroed one is empty. */
#pragma once

#include "base/bytes.h"

typedef struct {
    const char *name, *text; /* both NULL past the end */
} attribute;

/* The first of a list, or the one after `previous`. */
attribute attribute_next(blob list, attribute previous);

#define FOR_EACH_ATTRIBUTE(a, list)                                                                                    \
    for (attribute a = attribute_next(list, (attribute){0}); (a).name; (a) = attribute_next(list, a))

/* "" if there is none of that name. */
const char *attribute_text(blob list, const char *name);
/* Adds nothing if the name or the text is "". */
void attributes_add(buffer *list, const char *name, const char *text);
bool attributes_are_whole(blob list);

static inline blob attributes_in(const buffer *list) {
    return (blob){list->data, list->size};
}
