#include "sips/dialect.h"

#define NOT_ALLOWED STR("Warning: 380 limen \"SIPS Not Allowed\"\r\n")
#define REQUIRED STR("Warning: 381 limen \"SIPS Required\"\r\n")

static const char *const stance_names[] = {[STANCE_UNSTATED] = "",
                                           [STANCE_OPTIONAL] = "optional",
                                           [STANCE_REQUIRED] = "required",
                                           [STANCE_REFUSED] = "refused"};

const char *stance_name(enum stance stance)
{
    return stance == STANCE_UNSTATED ? NULL : stance_names[stance];
}

bool stance_parse(struct str name, enum stance *stance)
{
    size_t index = str_index(name, stance_names, COUNT_OF(stance_names));
    *stance = (enum stance)index;
    return index < COUNT_OF(stance_names);
}

struct sip_reply dialect_sips_not_allowed(const struct dialect *dialect)
{
    return (struct sip_reply){.status = dialect->not_allowed_status,
                              .content.headers = NOT_ALLOWED};
}

struct sip_reply dialect_sips_required(const struct dialect *dialect)
{
    return (struct sip_reply){.status = dialect->not_allowed_status, .content.headers = REQUIRED};
}

struct sip_reply dialect_cannot_redirect(const struct dialect *dialect)
{
    return (struct sip_reply){.status = dialect->no_redirect_status,
                              .content.headers = NOT_ALLOWED};
}
