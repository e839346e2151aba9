#include "algebra/call.h"

k2r_status number_argument(const call *c, int index, double *value) {
    if (index >= c->count)
        return K2R_OK;
    const instruction *does = &term_at(c->table, c->arguments[index])->does;
    *value = does->constant;
    return does->kind == TERM_CONSTANT && isfinite(*value)
               ? K2R_OK
               : FAIL(c->table->task, K2R_INVALID, "argument %d of %s must be a number", index + 1, c->name);
}

k2r_status word_argument(const call *c, int index, const char **word, const char **field) {
    if (index >= c->count)
        return K2R_OK;
    const term *last = term_at(c->table, c->arguments[index]);
    bool has_field = last->source == TERM_FROM_WORD && last->does.arguments[0];
    if (last->source != TERM_FROM_WORD || (has_field && !field))
        return FAIL(c->table->task, K2R_INVALID, "argument %d of %s must be a plain name", index + 1, c->name);
    *word = (has_field ? term_at(c->table, last->does.arguments[0]) : last)->text;
    if (field)
        *field = has_field ? last->text : NULL;
    return K2R_OK;
}

traits statistic_traits(statistic what, traits of) {
    switch (statistic_is(what)->yields) {
    case YIELDS_COUNT:
    case YIELDS_INDEX: return (traits){.is_integer = true};
    case YIELDS_VALUE: return (traits){.is_integer = of.is_integer, .is_single = of.is_single, .is_wide = of.is_wide};
    case YIELDS_TOTAL: return (traits){.is_integer = of.is_integer, .is_wide = of.is_wide};
    default: return (traits){.is_wide = of.is_wide};
    }
}

int plan_view(const call *c, view_maker make) {
    term_table *table = c->table;
    term result = {.does.kind = TERM_OPERAND, .text = c->name, .source = TERM_FROM_FUNCTION, .is_raw = true};
    result.does.constant = c->statistic.share;
    for (int i = 0; i < 3; i++)
        result.does.arguments[i] = i < c->count ? c->arguments[i] : -1;
    int known = term_find(table, &result);
    if (known >= 0)
        return known;
    result.traits = term_at(table, c->arguments[0])->traits;
    SCOPED_VIEW view *first = NULL;
    if ((table->status = term_view(table, c->arguments[0], false, &first)) || (table->status = make(c, first, &result)))
        return 0;
    return term_operand(table, result);
}
