#include "base/attributes.h"

attribute attribute_next(blob list, attribute previous) {
    const char *start = (const char *)list.data, *name = previous.text ? strchr(previous.text, 0) + 1 : start;
    return list.size && name < start + list.size ? (attribute){name, strchr(name, 0) + 1} : (attribute){0};
}

const char *attribute_text(blob list, const char *name) {
    FOR_EACH_ATTRIBUTE (a, list)
        if (same_text(a.name, name))
            return a.text;
    return "";
}

void attributes_add(buffer *list, const char *name, const char *text) {
    if (!*name || !*text)
        return;
    put_bytes(list, name, strlen(name) + 1);
    put_bytes(list, text, strlen(text) + 1);
}

bool attributes_are_whole(blob list) {
    size_t ends = 0;
    for (size_t i = 0; i < list.size; i++)
        ends += !list.data[i];
    return ends % 2 == 0 && (!list.size || !list.data[list.size - 1]);
}
