#include "location/binding.h"

#include <stdlib.h>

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

struct str binding_instance(const struct binding *binding)
{
    struct str instance = sip_unquoted(sip_param_find(binding->params, STR("+sip.instance")));
    if (!str_starts_with(instance, STR("<")))
        return instance;
    instance = str_skip(instance, 1);
    return str_cut(&instance, '>');
}
