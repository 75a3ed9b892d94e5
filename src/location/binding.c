#include "location/binding.h"

#include <stdlib.h>

#include "base/bytes.h"
#include "base/pack.h"
#include "sip/param.h"
#include "sip/scan.h"

bool bindings_add(struct list *bindings, const struct binding *binding)
{
    struct binding *copy = malloc(sizeof *copy);
    if (!copy)
        return false;
    *copy = *binding;
    copy->storage = PACK(&copy->contact, &copy->params, &copy->peer, &copy->path, &copy->user_agent,
                         &copy->call_id);
    if (!copy->storage) {
        free(copy);
        return false;
    }
    list_append(bindings, &copy->node);
    return true;
}

void binding_remove(struct binding *binding)
{
    list_remove(&binding->node);
    free(binding->storage);
    free(binding);
}

void bindings_clear(struct list *bindings)
{
    for (struct list *node; (node = list_pop(bindings));)
        binding_remove(binding_at(node));
}

struct str contact_instance(struct str contact_params)
{
    struct str instance = sip_unquoted(sip_param_find(contact_params, STR("+sip.instance")));
    if (!str_starts_with(instance, STR("<")))
        return instance;
    instance = str_skip(instance, 1);
    return str_cut(&instance, '>');
}

uint64_t binding_instance_number(const struct binding *binding)
{
    BUF_LOCAL(lower, 256);
    buf_put_lower(&lower, str_head(binding_instance(binding), lower.size));
    return lower.len > 0 ? bytes_fingerprint(buf_str(&lower)) : 0;
}

unsigned contact_q(struct str contact_params)
{
    struct str fraction = sip_param_find(contact_params, STR("q"));
    if (!str_equal(str_cut(&fraction, '.'), STR("0")))
        return 1000;
    unsigned thousandths = 0;
    for (size_t i = 0; i < 3; i++) {
        bool is_digit = i < fraction.len && ascii_is_digit(fraction.ptr[i]);
        thousandths = thousandths * 10 + (is_digit ? (unsigned)(fraction.ptr[i] - '0') : 0);
    }
    return thousandths;
}
