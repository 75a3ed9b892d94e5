#include "policy/condition.h"

#include "base/glob.h"

static void compile_glob(struct pattern *pattern)
{
    size_t literal = glob_literal_length(pattern->text);
    if (literal == pattern->text.len) {
        pattern->kind = PATTERN_EXACT;
    } else if (str_equal(str_skip(pattern->text, literal), STR("*"))) {
        pattern->kind = PATTERN_PREFIX;
        pattern->text.len = literal;
    } else {
        pattern->kind = PATTERN_GLOB;
    }
}

static RAISES void read_pattern(lua_State *lua, struct arena *arena, enum fact fact,
                                struct pattern *pattern)
{
    pattern->text = value_keep(lua, arena, value_str(lua, -1));
    if (!pattern->text.ptr)
        pattern->kind = lua_toboolean(lua, -1) ? PATTERN_PRESENT : PATTERN_ABSENT;
    else if (fact == FACT_SOURCE && network_parse(pattern->text, &pattern->network))
        pattern->kind = PATTERN_NETWORK;
    else if (fact == FACT_TIME)
        pattern->kind = PATTERN_PERIOD;
    else
        compile_glob(pattern);
}

RAISES void condition_read(lua_State *lua, struct arena *arena, struct condition *condition)
{
    if (!fact_parse(field_str(lua, "fact"), &condition->fact))
        luaL_error(lua, "the core lacks a fact that lua/facts.lua has");
    condition->header = field_keep(lua, "header", arena);
    condition->pattern_count = field_length(lua, "values");
    condition->patterns = value_alloc(lua, arena, condition->pattern_count, sizeof(struct pattern));
    for (size_t i = 0; i < condition->pattern_count; i++) {
        field_push_item(lua, "values", i);
        read_pattern(lua, arena, condition->fact, &condition->patterns[i]);
        lua_pop(lua, 1);
    }
}

/* Neighbours in a long list of prefixes mostly differ in their last byte. */
static inline bool starts_with(struct str value, struct str prefix)
{
    return value.len >= prefix.len &&
           (prefix.len == 0 || (value.ptr[prefix.len - 1] == prefix.ptr[prefix.len - 1] &&
                                memcmp(value.ptr, prefix.ptr, prefix.len) == 0));
}

/* From its start up to its end, across midnight if need be. Times sort as text. */
static bool period_has(struct str period, struct str time)
{
    const char *start = period.ptr;
    const char *end = period.ptr + period.len - time.len;
    bool has_started = memcmp(time.ptr, start, time.len) >= 0;
    bool has_ended = memcmp(time.ptr, end, time.len) >= 0;
    return memcmp(start, end, time.len) < 0 ? has_started && !has_ended : has_started || !has_ended;
}

static bool fits_otherwise(const struct pattern *pattern, struct str value,
                           const struct facts *facts)
{
    switch (pattern->kind) {
    case PATTERN_GLOB:
        return glob_matches(pattern->text, value);
    case PATTERN_NETWORK:
        return facts && network_contains(&pattern->network, &facts->question->from->flow.remote);
    case PATTERN_PERIOD:
        return period_has(pattern->text, value);
    default:
        return pattern->kind == PATTERN_PRESENT;
    }
}

static inline bool fits(const struct pattern *pattern, struct str value, const struct facts *facts)
{
    if (!value.ptr)
        return pattern->kind == PATTERN_ABSENT;
    if (pattern->kind == PATTERN_EXACT)
        return value.len == pattern->text.len && starts_with(value, pattern->text);
    if (pattern->kind == PATTERN_PREFIX)
        return starts_with(value, pattern->text);
    return fits_otherwise(pattern, value, facts);
}

static inline bool any_fits(const struct condition *condition, struct str value,
                            const struct facts *facts)
{
    for (size_t i = 0; i < condition->pattern_count; i++)
        if (fits(&condition->patterns[i], value, facts))
            return true;
    return false;
}

bool condition_fits(const struct condition *condition, struct str value)
{
    return any_fits(condition, value, NULL);
}

/* Every line counts, so that a harmless first one cannot hide a second. */
static bool any_line_fits(const struct condition *condition, const struct facts *facts)
{
    bool is_present = false;
    struct str block = facts->question->msg->headers;
    for (struct sip_header header; sip_header_next(&block, &header);) {
        if (!sip_header_names_equal(header.name, condition->header))
            continue;
        if (any_fits(condition, header.value, facts))
            return true;
        is_present = true;
    }
    return !is_present && any_fits(condition, STR_NONE, facts);
}

static bool any_name_fits(const struct condition *condition, struct facts *facts)
{
    struct str names = facts_get(facts, FACT_IDENTITY);
    do {
        if (any_fits(condition, str_cut(&names, ' '), facts))
            return true;
    } while (names.ptr);
    return false;
}

static inline bool holds(const struct condition *condition, struct facts *facts)
{
    if (condition->fact == FACT_HEADER)
        return any_line_fits(condition, facts);
    if (condition->fact == FACT_IDENTITY)
        return any_name_fits(condition, facts);
    return any_fits(condition, facts_get(facts, condition->fact), facts);
}

const struct condition *conditions_first_unmet(const struct condition conditions[], size_t count,
                                               struct facts *facts)
{
    for (size_t i = 0; i < count; i++)
        if (!holds(&conditions[i], facts))
            return &conditions[i];
    return NULL;
}
