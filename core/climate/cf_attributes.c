#include "climate/cf_attributes.h"

#include "base/number.h"
#include "base/text.h"

enum { TEXT = TYPE_COUNT };

cf_name cf_name_of(const char *wanted) {
    cf_name name = {"_"};
    size_t size = 0;
    for (int length; *wanted; wanted += MAX(length, 1)) {
        length = utf8_length(wanted);
        bool is_word = length > 1 || is_letter(*wanted) || is_digit(*wanted);
        bool is_mark = length == 1 && *wanted >= ' ' && !strchr("/\\\x7f", *wanted);
        if (size + MAX(length, 1) > MOST_CF_NAME_BYTES)
            break;
        memcpy(name.text + size, is_word || (is_mark && size) ? wanted : "_", MAX(length, 1));
        size += MAX(length, 1);
    }
    if (size && name.text[size - 1] == ' ')
        name.text[size - 1] = '_';
    return name;
}

static void put_entry(cf_attributes *list, const char *wanted, int type, const void *bytes, size_t size) {
    cf_name name = cf_name_of(wanted);
    if (list->failed)
        return;
    FOR_EACH_CF_ATTRIBUTE (a, list)
        if (same_text(a.name, name.text))
            return;
    put_string(list, name.text);
    put_fixed(list, type, 1);
    put_blob(list, bytes, size);
}

void cf_put_text(cf_attributes *list, const char *name, const char *text) {
    SCOPED_BUFFER buffer whole = {0};
    for (int length; *text; text += MAX(length, 1)) {
        length = utf8_length(text);
        put_bytes(&whole, length ? text : "\xef\xbf\xbd", length ? length : 3);
    }
    list->failed |= whole.failed;
    if (whole.size)
        put_entry(list, name, TEXT, whole.data, whole.size + 1);
}

void cf_put_numbers(cf_attributes *list, const char *name, k2r_type type, const void *numbers, size_t count) {
    put_entry(list, name, type, numbers, count * type_size(type));
}

cf_attribute cf_next_attribute(cursor *list) {
    const char *name = get_string(list);
    uint64_t type = get_fixed(list, 1);
    blob values = cursor_rest(get_blob(list));
    return type == TEXT ? (cf_attribute){name, true, K2R_UINT8, values.data, values.size - 1}
                        : (cf_attribute){name, false, type, values.data, values.size / type_size(type)};
}

int64_t cf_attribute_key(cf_attribute a, size_t index) {
    leaf_room aligned;
    memcpy(aligned.values, a.values + index * type_size(a.type), type_size(a.type));
    return key_load(a.type, aligned.values, 0);
}
