#include "policy/question.h"

static const char *const decision_names[DECISION_COUNT] = {
    [DECISION_REGISTER] = "register",
    [DECISION_REQUEST] = "request",
    [DECISION_DOWNGRADE] = "downgrade",
    [DECISION_FAILURE] = "failure",
    [DECISION_SEND] = "send",
    [DECISION_UPGRADE] = "upgrade",
    [DECISION_REFER] = "refer",
    [DECISION_DERIVE] = "derive",
    [DECISION_RECORD_ROUTE] = "record_route",
};

const char *decision_name(enum decision decision)
{
    return decision_names[decision];
}

bool decision_parse(struct str name, enum decision *decision)
{
    size_t index = str_index(name, decision_names, DECISION_COUNT);
    *decision = (enum decision)index;
    return index < DECISION_COUNT;
}

const char *cause_name(enum cause cause)
{
    static const char *const names[] = {
        [CAUSE_REQUEST] = "request",   [CAUSE_CONTACT] = "contact", [CAUSE_REGISTER] = "register",
        [CAUSE_REDIRECT] = "redirect", [CAUSE_REFER] = "refer",     [CAUSE_REPLACES] = "replaces",
        [CAUSE_JOIN] = "join",         [CAUSE_3PCC] = "3pcc",       [CAUSE_MEDIA] = "media",
        [CAUSE_KEYS] = "keys"};
    return names[cause];
}
