#include "import/remarks.h"

#include <stdio.h>

#include "cli/command.h"

enum { MOST_SHOWN = 20, LONGEST_REMARK = 300 };

typedef enum { NOISE, NOTICE, LOSS, BROKEN_PROJ } remark_kind;

/* The libraries give no codes for these, so their words must serve. The first that is found decides. */
static const struct {
    remark_kind kind;
    const char *words[24];
} KINDS[] = {
    {NOISE, {"Unknown field with tag", "arthur.taylor", "degrib1.c", "parameter table", "local use section"}},
    {NOTICE, {"null byte", "Value truncated"}},
    {BROKEN_PROJ, {"proj.db", "SQLite error on", "no database context", "database not set"}},
    {LOSS, {"IO error",       "I/O error",
            "Premature",      "Corrupt",
            "truncated",      "Not enough data",
            "too short",      "File short",
            "Read error",     "Seek error",
            "Cannot read",    "Can not read",
            "Failed to read", "fread(",
            "unexpected end", "CRC error",
            "checksum",       "Sanity check",
            "Bad code word",  "Line length mismatch",
            "buffer overrun", "Error fetching directory",
            "No such file"}},
};

static struct {
    pthread_mutex_t lock;
    remark_kind worst;
    char gravest[LONGEST_REMARK], notices[MOST_SHOWN][LONGEST_REMARK];
    uint64_t gists[MOST_SHOWN];
    int count, shown;
} heard = {PTHREAD_MUTEX_INITIALIZER};

static remark_kind kind_of(const char *text) {
    for (size_t i = 0; i < COUNT_OF(KINDS); i++)
        for (const char *const *word = KINDS[i].words; *word; word++)
            if (strcasestr(text, *word))
                return KINDS[i].kind;
    return NOTICE;
}

/* The same for remarks that differ only in a number or in the file that they start with. */
static uint64_t gist_of(const char *text) {
    const char *last_clause = text;
    for (const char *at = text; (at = strstr(at, ": ")); at++)
        last_clause = strlen(at) > 20 ? at : last_clause;
    uint64_t hash = 0;
    for (const char *at = last_clause; *at; at++)
        hash = is_letter(*at) ? hash_mix(hash, (uint8_t)*at) : hash;
    return hash;
}

void remark_hear(const char *text) {
    remark_kind kind = kind_of(text);
    uint64_t gist = gist_of(text);
    int length = (int)strcspn(text, "\n"), known = 0;
    pthread_mutex_lock(&heard.lock);
    while (known < heard.count && heard.gists[known] != gist)
        known++;
    if (kind >= LOSS && kind > heard.worst) {
        heard.worst = kind;
        snprintf(heard.gravest, LONGEST_REMARK, "%.*s", length, text);
    } else if (kind == NOTICE && known == heard.count && known < MOST_SHOWN) {
        heard.gists[heard.count++] = gist;
        snprintf(heard.notices[known], LONGEST_REMARK, "%.*s", length, text);
    }
    pthread_mutex_unlock(&heard.lock);
}

k2r_status remarks_review(task *t, const char *name) {
    k2r_status status = K2R_OK;
    pthread_mutex_lock(&heard.lock);
    if (heard.worst == BROKEN_PROJ)
        status = FAIL(t, K2R_SYSTEM,
                      "its CRS cannot be read, as PROJ's database is missing or of another version (%s); check "
                      "PROJ_DATA and PROJ_LIB",
                      heard.gravest);
    else if (heard.worst == LOSS)
        status = FAIL(t, K2R_DAMAGED, "it is damaged or cut short: %s", heard.gravest);
    for (; !status && heard.shown < heard.count; heard.shown++)
        warn("%s: %s", name, heard.notices[heard.shown]);
    pthread_mutex_unlock(&heard.lock);
    remarks_forget();
    return status;
}

void remarks_forget(void) {
    pthread_mutex_lock(&heard.lock);
    heard.worst = NOISE;
    heard.count = heard.shown;
    pthread_mutex_unlock(&heard.lock);
}
