#include "script/pattern.h"

#include <ctype.h>

#include "script/value.h"

enum {
    MOST_CAPTURES = 32,
    DEEPEST = 200,
    STEPS_PER_CHARGE = 1024
};
#define NO_MATCH SIZE_MAX

struct capture {
    size_t start;
    size_t end; /* NO_MATCH while it is open */
    bool is_position;
};

struct matcher {
    lua_State *lua;
    struct str subject;
    size_t steps;
    size_t depth;
    size_t capture_count;
    struct capture captures[MOST_CAPTURES];
};

static RAISES void spend(struct matcher *matcher, size_t steps)
{
    matcher->steps += steps;
    if (matcher->steps >= STEPS_PER_CHARGE) {
        script_charge(matcher->lua, (int64_t)matcher->steps);
        matcher->steps = 0;
    }
}

/* What follows a '%': a class, its complement in upper case, or the character itself. */
static bool class_has(char name, unsigned char c)
{
    static int (*const tests[26])(int) = {
        ['a' - 'a'] = isalpha, ['c' - 'a'] = iscntrl, ['d' - 'a'] = isdigit, ['g' - 'a'] = isgraph,
        ['l' - 'a'] = islower, ['p' - 'a'] = ispunct, ['s' - 'a'] = isspace, ['u' - 'a'] = isupper,
        ['w' - 'a'] = isalnum, ['x' - 'a'] = isxdigit};
    int (*test)(int) = ascii_is_alpha(name) ? tests[ascii_lower(name) - 'a'] : NULL;
    return test ? (test(c) != 0) == (name == ascii_lower(name)) : (unsigned char)name == c;
}

/* `set` is what stands between the brackets. */
static bool set_has(struct str set, unsigned char c)
{
    bool is_complement = set.ptr[0] == '^';
    for (set = str_skip(set, is_complement); set.len > 0;) {
        const unsigned char *at = (const unsigned char *)set.ptr;
        size_t length = at[0] == '%' ? 2 : set.len >= 3 && at[1] == '-' ? 3 : 1;
        if (length == 2 ? class_has(set.ptr[1], c) : c >= at[0] && c <= at[length - 1])
            return !is_complement;
        set = str_skip(set, length);
    }
    return is_complement;
}

/* Takes off the pattern one thing that stands for a single character. */
static RAISES struct str take_single(struct matcher *matcher, struct str *pattern)
{
    size_t length = pattern->ptr[0] == '%' ? 2 : 1;
    if (pattern->ptr[0] == '[') {
        length += str_starts_with(*pattern, STR("[^"));
        do /* a ']' that comes first is a member */
            length += length < pattern->len && pattern->ptr[length] == '%' ? 2 : 1;
        while (length < pattern->len && pattern->ptr[length] != ']');
        length++;
    }
    if (length > pattern->len)
        luaL_error(matcher->lua, "malformed pattern (it ends after '%%' or within '[')");

    struct str single = str_head(*pattern, length);
    *pattern = str_skip(*pattern, length);
    spend(matcher, length);
    return single;
}

static bool single_has(struct str single, char c)
{
    if (single.len == 1)
        return single.ptr[0] == '.' || single.ptr[0] == c;
    if (single.ptr[0] == '%')
        return class_has(single.ptr[1], (unsigned char)c);
    return set_has((struct str){single.ptr + 1, single.len - 2}, (unsigned char)c);
}

static RAISES bool fits_at(struct matcher *matcher, struct str single, size_t at)
{
    spend(matcher, single.len);
    return at < matcher->subject.len && single_has(single, matcher->subject.ptr[at]);
}

/* These three take what follows "%b", "%f" or "%" off the pattern, and return where they end. */

static RAISES size_t match_balanced(struct matcher *matcher, size_t at, struct str *pattern)
{
    if (pattern->len < 2)
        return (size_t)luaL_error(matcher->lua, "malformed pattern (missing arguments to '%%b')");
    const char *pair = pattern->ptr;
    *pattern = str_skip(*pattern, 2);
    if (at >= matcher->subject.len || matcher->subject.ptr[at] != pair[0])
        return NO_MATCH;

    for (size_t open = 1; ++at < matcher->subject.len; spend(matcher, 1)) {
        char c = matcher->subject.ptr[at];
        if (c != pair[1])
            open += c == pair[0];
        else if (--open == 0)
            return at + 1;
    }
    return NO_MATCH;
}

/* Lua's strings end in a NUL, which stands for both edges of the subject. */
static RAISES size_t match_frontier(struct matcher *matcher, size_t at, struct str *pattern)
{
    if (!str_starts_with(*pattern, STR("[")))
        return (size_t)luaL_error(matcher->lua, "missing '[' after '%%f' in pattern");
    struct str set = take_single(matcher, pattern);
    const char *subject = matcher->subject.ptr;
    char before = subject[at > 0 ? at - 1 : matcher->subject.len];
    return !single_has(set, before) && single_has(set, subject[at]) ? at : NO_MATCH;
}

static RAISES size_t match_again(struct matcher *matcher, size_t at, struct str *pattern)
{
    size_t index = (size_t)(pattern->ptr[0] - '1');
    *pattern = str_skip(*pattern, 1);
    if (index >= matcher->capture_count || matcher->captures[index].end == NO_MATCH)
        return (size_t)luaL_error(matcher->lua, "invalid capture index in pattern");

    const struct capture *capture = &matcher->captures[index];
    struct str earlier = str_skip(str_head(matcher->subject, capture->end), capture->start);
    spend(matcher, earlier.len);
    bool repeats =
        !capture->is_position && str_starts_with(str_skip(matcher->subject, at), earlier);
    return repeats ? at + earlier.len : NO_MATCH;
}

/* Backtracking is recursion, which DEEPEST bounds. NOLINTBEGIN(misc-no-recursion) */
static RAISES size_t match(struct matcher *matcher, size_t at, struct str pattern);

static RAISES size_t open_capture(struct matcher *matcher, size_t at, struct str rest)
{
    if (matcher->capture_count == MOST_CAPTURES)
        return (size_t)luaL_error(matcher->lua, "too many captures");
    bool is_position = str_starts_with(rest, STR(")"));
    matcher->captures[matcher->capture_count++] =
        (struct capture){at, is_position ? at : NO_MATCH, is_position};
    size_t end = match(matcher, at, str_skip(rest, is_position));
    matcher->capture_count -= end == NO_MATCH;
    return end;
}

static RAISES size_t close_capture(struct matcher *matcher, size_t at, struct str rest)
{
    for (size_t i = matcher->capture_count; i-- > 0;) {
        struct capture *capture = &matcher->captures[i];
        if (capture->end != NO_MATCH)
            continue;
        capture->end = at;
        size_t end = match(matcher, at, rest);
        capture->end = end == NO_MATCH ? NO_MATCH : at;
        return end;
    }
    return (size_t)luaL_error(matcher->lua, "invalid pattern capture");
}

static RAISES size_t match_repeated(struct matcher *matcher, size_t at, struct str single,
                                    char quantifier, struct str rest)
{
    size_t end;
    if (quantifier == '-') {
        while ((end = match(matcher, at, rest)) == NO_MATCH && fits_at(matcher, single, at))
            at++;
        return end;
    }

    size_t count = 0;
    while ((quantifier != '?' || count < 1) && fits_at(matcher, single, at + count))
        count++;
    for (size_t fewest = quantifier == '+'; count >= fewest; count--)
        if ((end = match(matcher, at + count, rest)) != NO_MATCH || count == 0)
            return end;
    return NO_MATCH;
}

static bool take_prefix(struct str *pattern, struct str prefix)
{
    bool is_there = str_starts_with(*pattern, prefix);
    *pattern = str_skip(*pattern, is_there ? prefix.len : 0);
    return is_there;
}

static RAISES size_t match_items(struct matcher *matcher, size_t at, struct str pattern)
{
    while (pattern.len > 0 && at != NO_MATCH) {
        if (take_prefix(&pattern, STR("(")))
            return open_capture(matcher, at, pattern);
        if (take_prefix(&pattern, STR(")")))
            return close_capture(matcher, at, pattern);
        if (str_equal(pattern, STR("$")))
            return at == matcher->subject.len ? at : NO_MATCH;

        if (take_prefix(&pattern, STR("%b"))) {
            at = match_balanced(matcher, at, &pattern);
        } else if (take_prefix(&pattern, STR("%f"))) {
            at = match_frontier(matcher, at, &pattern);
        } else if (pattern.len > 1 && ascii_is_digit(pattern.ptr[1]) &&
                   take_prefix(&pattern, STR("%"))) {
            at = match_again(matcher, at, &pattern);
        } else {
            struct str single = take_single(matcher, &pattern);
            if (pattern.len > 0 && str_contains(STR("*+-?"), pattern.ptr[0]))
                return match_repeated(matcher, at, single, pattern.ptr[0], str_skip(pattern, 1));
            at = fits_at(matcher, single, at) ? at + 1 : NO_MATCH;
        }
    }
    return at;
}

static RAISES size_t match(struct matcher *matcher, size_t at, struct str pattern)
{
    if (++matcher->depth > DEEPEST)
        luaL_error(matcher->lua, "pattern too complex");
    spend(matcher, 1);
    size_t end = match_items(matcher, at, pattern);
    matcher->depth--;
    return end;
}
/* NOLINTEND(misc-no-recursion) */

/* The offset that Lua's `init` means, which may lie beyond the end. */
static RAISES size_t starting_offset(lua_State *lua, size_t length)
{
    lua_Integer init = luaL_optinteger(lua, 3, 1);
    if (init >= 0)
        return init > 0 ? (size_t)init - 1 : 0;
    return init < -(lua_Integer)length ? 0 : length - (size_t)-init;
}

static RAISES int push_captures(const struct matcher *matcher)
{
    luaL_checkstack(matcher->lua, MOST_CAPTURES, "too many captures");
    for (size_t i = 0; i < matcher->capture_count; i++) {
        const struct capture *capture = &matcher->captures[i];
        if (capture->end == NO_MATCH)
            luaL_error(matcher->lua, "unfinished capture");
        if (capture->is_position)
            lua_pushinteger(matcher->lua, (lua_Integer)capture->start + 1);
        else
            value_push(matcher->lua,
                       str_skip(str_head(matcher->subject, capture->end), capture->start));
    }
    return (int)matcher->capture_count;
}

static int push_span(lua_State *lua, size_t start, size_t end)
{
    lua_pushinteger(lua, (lua_Integer)start + 1);
    lua_pushinteger(lua, (lua_Integer)end);
    return 2;
}

/* Pushes the span and the captures, and returns how many values that is; or 0. */
static RAISES int search(lua_State *lua, size_t unwanted_end)
{
    struct matcher matcher;
    matcher.lua = lua;
    matcher.subject = value_check_str(lua, 1);
    matcher.steps = matcher.depth = matcher.capture_count = 0;
    struct str pattern = value_check_str(lua, 2);
    bool is_anchored = take_prefix(&pattern, STR("^"));

    int count = 0;
    for (size_t at = starting_offset(lua, matcher.subject.len); !count && at <= matcher.subject.len;
         at++) {
        matcher.capture_count = 0;
        size_t end = match(&matcher, at, pattern);
        if (end != NO_MATCH && end != unwanted_end) {
            count = push_span(lua, at, end);
            count += push_captures(&matcher);
        } else if (is_anchored) {
            break;
        }
    }
    script_charge(lua, (int64_t)matcher.steps);
    return count;
}

static int push_nothing_found(lua_State *lua)
{
    luaL_pushfail(lua);
    return 1;
}

static RAISES int find_plain(lua_State *lua)
{
    struct str subject = value_check_str(lua, 1);
    struct str wanted = value_check_str(lua, 2);
    size_t from = starting_offset(lua, subject.len);
    const char *found =
        from > subject.len ? NULL
                           : memmem(subject.ptr + from, subject.len - from, wanted.ptr, wanted.len);
    if (!found)
        return push_nothing_found(lua);
    size_t start = (size_t)(found - subject.ptr);
    return push_span(lua, start, start + wanted.len);
}

/* Lua takes a pattern with no special character as plain text, even with a stray ')' in it. */
static bool is_plain(struct str pattern)
{
    while (pattern.len > 0 && !str_contains(STR("^$*+?.([%-"), pattern.ptr[0]))
        pattern = str_skip(pattern, 1);
    return pattern.len == 0;
}

RAISES int pattern_find(lua_State *lua)
{
    if (lua_toboolean(lua, 4) || is_plain(value_check_str(lua, 2)))
        return find_plain(lua);
    int count = search(lua, NO_MATCH);
    return count ? count : push_nothing_found(lua);
}

RAISES int pattern_match(lua_State *lua)
{
    int count = search(lua, NO_MATCH);
    if (count != 2)
        return count ? count - 2 : push_nothing_found(lua);
    struct str upto = str_head(value_str(lua, 1), (size_t)lua_tointeger(lua, -1));
    value_push(lua, str_skip(upto, (size_t)lua_tointeger(lua, -2) - 1));
    return 1;
}

RAISES int pattern_next(lua_State *lua)
{
    return search(lua, (size_t)luaL_optinteger(lua, 4, -1));
}
