#include "algebra/syntax.h"

#include <math.h>

#include "base/number.h"
#include "base/text.h"

typedef struct {
    task *task;
    const char *start, *at;
    syntax *out;
    char *free_text;
    int nesting;
} parser;

/* Loosest first. */
typedef enum {
    LEVEL_OR,
    LEVEL_AND,
    LEVEL_NOT,
    LEVEL_COMPARE,
    LEVEL_ADD,
    LEVEL_MULTIPLY,
    LEVEL_NEGATE,
    LEVEL_POWER
} precedence;

/* A spelling comes before any that it begins with. */
static const struct spelling {
    const char *text, *function;
    precedence level;
} SPELLINGS[] = {
    {"or", "or", LEVEL_OR},         {"||", "or", LEVEL_OR},       {"and", "and", LEVEL_AND},
    {"&&", "and", LEVEL_AND},       {"not", "not", LEVEL_NOT},    {"!", "not", LEVEL_NOT},
    {"<=", "le", LEVEL_COMPARE},    {">=", "ge", LEVEL_COMPARE},  {"==", "eq", LEVEL_COMPARE},
    {"!=", "ne", LEVEL_COMPARE},    {"<", "lt", LEVEL_COMPARE},   {">", "gt", LEVEL_COMPARE},
    {"≤", "le", LEVEL_COMPARE},     {"≥", "ge", LEVEL_COMPARE},   {"+", "add", LEVEL_ADD},
    {"-", "sub", LEVEL_ADD},        {"−", "sub", LEVEL_ADD},      {"*", "mul", LEVEL_MULTIPLY},
    {"×", "mul", LEVEL_MULTIPLY},   {"/", "div", LEVEL_MULTIPLY}, {"÷", "div", LEVEL_MULTIPLY},
    {"div", "div", LEVEL_MULTIPLY}, {"%", "mod", LEVEL_MULTIPLY}, {"-", "neg", LEVEL_NEGATE},
    {"−", "neg", LEVEL_NEGATE},     {"+", NULL, LEVEL_NEGATE},    {"^", "pow", LEVEL_POWER},
};

static bool starts_with(const char *text, const char *prefix) {
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static bool continues_name(const char *text) {
    if ((uint8_t)*text < 0x80)
        return is_letter(*text) || is_digit(*text) || *text == '_';
    for (size_t i = 0; i < COUNT_OF(SPELLINGS); i++)
        if (starts_with(text, SPELLINGS[i].text))
            return false;
    return true;
}

static size_t name_length(const char *text) {
    size_t length = 0;
    while (continues_name(text + length))
        length++;
    return length;
}

/* Also skips comments, which run from # to the end of the line. */
static int skip_space(parser *p) {
    for (p->at += strspn(p->at, " \t\r\n"); *p->at == '#'; p->at += strspn(p->at, " \t\r\n"))
        p->at += strcspn(p->at, "\n");
    return (int)(p->at - p->start);
}

static bool take_char(parser *p, char c) {
    skip_space(p);
    bool found = *p->at == c;
    p->at += found;
    return found;
}

static const struct spelling *peek_operator(parser *p, precedence level) {
    skip_space(p);
    for (const struct spelling *s = SPELLINGS; s < SPELLINGS + COUNT_OF(SPELLINGS); s++)
        if (s->level == level && starts_with(p->at, s->text) &&
            (!is_letter(*s->text) || name_length(p->at) == strlen(s->text)))
            return s;
    return NULL;
}

static k2r_status refuse(parser *p, k2r_status status, const char *reason) {
    set_error(p->task, status, "%s", reason);
    return error_at(p->task, p->start, skip_space(p));
}

static k2r_status refuse_unexpected(parser *p, const char *expected) {
    int position = skip_space(p), length = (int)MIN(40, MAX(name_length(p->at), (size_t)MAX(1, utf8_length(p->at))));
    const char *hint = *p->at == '='   ? "; equality is =="
                       : *p->at == '&' ? "; write 'and' between conditions, or bitand(a,b) for the bits of numbers"
                       : *p->at == '|' ? "; write 'or' between conditions, or bitor(a,b) for the bits of numbers"
                       : (*p->at == '<' || *p->at == '>') && position && p->at[-1] == *p->at
                           ? "; bits(a,lo,hi) takes bits out of a number"
                       : *p->at == '*' && position && p->at[-1] == '*' ? "; a power is ^"
                       : *p->at == '.' || (position && is_digit(p->at[-1]) && continues_name(p->at))
                           ? "; an unusual name goes in {braces}"
                           : "";
    if (*p->at)
        set_error(p->task, K2R_INVALID, "expected %s, not '%.*s'%s", expected, length, p->at, hint);
    else
        set_error(p->task, K2R_INVALID, "expected %s, but the expression ends", expected);
    return error_at(p->task, p->start, position);
}

static void emit(parser *p, token next) {
    p->out->tokens[p->out->count++] = next;
}

static const char *take_text(parser *p, size_t length) {
    char *text = memcpy(p->free_text, p->at, length);
    text[length] = 0;
    p->free_text += length + 1;
    p->at += length;
    return text;
}

/* Whatever stands before `close`; the opening bracket has been taken. */
static k2r_status take_enclosed(parser *p, char close, const char **text) {
    const char *end = strchr(p->at, close);
    if (!end || end == p->at) {
        p->at--;
        return refuse(p, K2R_INVALID, end ? "there is nothing between these brackets" : "this bracket is never closed");
    }
    *text = take_text(p, end - p->at);
    p->at++;
    return K2R_OK;
}

static k2r_status parse_level(parser *p, precedence level);

static k2r_status parse_nested(parser *p, precedence level) {
    if (++p->nesting > MOST_NESTING) {
        set_error(p->task, K2R_TOO_BIG, "the expression is nested more than %d deep", MOST_NESTING);
        return error_at(p->task, p->start, skip_space(p));
    }
    TRY(parse_level(p, level));
    p->nesting--;
    return K2R_OK;
}

/* A percentile such as p2.5 is one word, point and all. */
static size_t word_length(const char *text) {
    size_t length = name_length(text);
    bool has_decimals = *text == 'p' && length > 1 && strspn(text + 1, "0123456789") == length - 1 &&
                        text[length] == '.' && is_digit(text[length + 1]);
    return has_decimals ? length + 1 + strspn(text + length + 1, "0123456789") : length;
}

static k2r_status parse_name_or_call(parser *p, int position) {
    token named = {TOKEN_RASTER, position, .text = take_text(p, word_length(p->at))};
    if (take_char(p, '(')) {
        named.kind = TOKEN_CALL;
        do {
            TRY(parse_nested(p, LEVEL_OR));
            named.argument_count++;
        } while (take_char(p, ','));
        if (!take_char(p, ')'))
            return refuse_unexpected(p, "',' or ')'");
    } else if (same_text(named.text, "null")) {
        named = (token){TOKEN_NUMBER, position, .number = NAN};
    }
    emit(p, named);
    return K2R_OK;
}

static k2r_status parse_primary(parser *p) {
    int position = skip_space(p);
    long double number;
    size_t length = is_digit(*p->at) || *p->at == '.' ? scan_number(p->at, &number) : 0;
    if (length) {
        if (!isfinite((double)number))
            return refuse(p, K2R_INVALID, "this number is too large");
        p->at += length;
        emit(p, (token){TOKEN_NUMBER, position, .number = (double)number});
    } else if (take_char(p, '(')) {
        TRY(parse_nested(p, LEVEL_OR));
        if (!take_char(p, ')'))
            return refuse_unexpected(p, "an operator or ')'");
    } else if (take_char(p, '{')) {
        token named = {TOKEN_RASTER, position, .text = ""};
        TRY(take_enclosed(p, '}', &named.text));
        emit(p, named);
    } else {
        return name_length(p->at) ? parse_name_or_call(p, position) : refuse_unexpected(p, "a number, a raster or '('");
    }
    return K2R_OK;
}

static k2r_status parse_operand(parser *p) {
    TRY(parse_primary(p));
    for (;;) {
        token selector = {TOKEN_BAND, skip_space(p), .argument_count = 1};
        if (take_char(p, '[')) {
            selector.kind = TOKEN_STEP;
            TRY(take_enclosed(p, ']', &selector.text));
        } else if (!take_char(p, '@')) {
            return K2R_OK;
        } else if (take_char(p, '{')) {
            TRY(take_enclosed(p, '}', &selector.text));
        } else if (name_length(p->at)) {
            selector.text = take_text(p, name_length(p->at));
        } else {
            return refuse_unexpected(p, "a band's number or name");
        }
        emit(p, selector);
    }
}

/* Takes an operator, then what follows it at `operand_level`. */
static k2r_status parse_application(parser *p, const struct spelling *op, int operands, precedence operand_level) {
    token call = {TOKEN_CALL, skip_space(p), operands, .text = op->function};
    p->at += strlen(op->text);
    TRY(operand_level <= op->level ? parse_nested(p, operand_level) : parse_level(p, operand_level));
    if (op->function)
        emit(p, call);
    return K2R_OK;
}

static k2r_status parse_level(parser *p, precedence level) {
    const struct spelling *op;
    if (level == LEVEL_NOT || level == LEVEL_NEGATE)
        return (op = peek_operator(p, level)) ? parse_application(p, op, 1, level) : parse_level(p, level + 1);
    if (level == LEVEL_POWER) {
        TRY(parse_operand(p));
        return (op = peek_operator(p, level)) ? parse_application(p, op, 2, LEVEL_NEGATE) : K2R_OK;
    }
    TRY(parse_level(p, level + 1));
    while ((op = peek_operator(p, level))) {
        TRY(parse_application(p, op, 2, level + 1));
        if (level == LEVEL_COMPARE && peek_operator(p, level))
            return refuse(p, K2R_INVALID, "comparisons do not chain; write 1<a and a<2");
    }
    return K2R_OK;
}

k2r_status syntax_parse(task *t, const char *expression, syntax *out) {
    size_t length = strlen(expression);
    if (length > MOST_EXPRESSION_BYTES)
        return FAIL(t, K2R_TOO_LONG, "the expression is longer than %d bytes", MOST_EXPRESSION_BYTES);
    /* Every token takes at least one byte of the expression. */
    *out = (syntax){malloc((length + 1) * sizeof(token)), 0, malloc(2 * length + 1)};
    if (!out->tokens || !out->texts)
        return FAIL_MEMORY(t);
    parser p = {t, expression, expression, out, out->texts, 0};
    TRY(parse_level(&p, LEVEL_OR));
    skip_space(&p);
    return *p.at ? refuse_unexpected(&p, "an operator") : K2R_OK;
}

void syntax_free(syntax *s) {
    free(take(&s->tokens));
    free(take(&s->texts));
}

static bool continues_character(char byte) {
    return (byte & 0xc0) == 0x80;
}

k2r_status error_at(task *t, const char *expression, int position) {
    enum { CONTEXT = 70 };
    if (*t->place.excerpt)
        return failure_of(t);
    int first = MAX(0, position - CONTEXT), end = position + (int)strnlen(expression + position, CONTEXT);
    while (first < position && continues_character(expression[first]))
        first++;
    while (end > position && continues_character(expression[end]))
        end--;
    t->place.column = 0;
    for (int i = first; i < end; i++) {
        t->place.excerpt[i - first] = (char)((uint8_t)expression[i] < ' ' ? ' ' : expression[i]);
        t->place.column += i < position && !continues_character(expression[i]);
    }
    t->place.excerpt[end - first] = 0;
    return failure_of(t);
}

int open_brackets(const char *text) {
    int open = 0;
    for (; *text && open >= 0; text++) {
        if (*text == '{' && strchr(text, '}'))
            text = strchr(text, '}');
        open += (*text == '(') - (*text == ')');
    }
    return MAX(open, 0);
}

size_t operand_length(const char *text) {
    const char *at = text + (*text == '@');
    if (*at == '{' || *at == '[')
        return at - text + strcspn(at, *at == '{' ? "}" : "]") + 1;
    at += name_length(at);
    const char *end = at + strspn(at, " \t\r\n");
    for (int open = 0; *end && (open || *end == '('); end++) {
        if (*end == '{' && strchr(end, '}'))
            end = strchr(end, '}');
        open += (*end == '(') - (*end == ')');
        if (!open)
            return end + 1 - text;
    }
    return at - text;
}
