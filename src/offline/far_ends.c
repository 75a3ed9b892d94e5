#include "offline/far_ends.h"

#include <stdlib.h>

#include "base/glob.h"
#include "sip/write.h"

struct response {
    struct list node;
    struct flow flow;
    size_t length;
    char text[];
};

void far_ends_init(struct far_ends *far_ends, const json_t *stated)
{
    far_ends->stated = stated;
    list_init(&far_ends->responses);
}

static unsigned status_for(const struct far_ends *far_ends, struct str target, struct str uri)
{
    JSON_EACH (stated, far_ends->stated) {
        struct str pattern = json_member(stated, "target");
        if (glob_matches(pattern, target) || glob_matches(pattern, uri))
            return (unsigned)json_integer_value(json_object_get(stated, "status"));
    }
    return 0;
}

bool far_ends_hear(struct far_ends *far_ends, struct str target, const struct flow *flow,
                   const struct sip_msg *request)
{
    unsigned status = status_for(far_ends, target, request->uri.text);
    if (!status)
        return true;

    BUF_LOCAL(text, SIP_MAX_MESSAGE);
    sip_put_response(&text, request, &flow->listener->addr, 1, &SIP_REPLY(status));
    struct response *response = malloc(sizeof *response + text.len);
    if (!response)
        return false;
    *response = (struct response){.flow = *flow, .length = text.len};
    memcpy(response->text, text.data, text.len);
    list_append(&far_ends->responses, &response->node);
    return true;
}

void far_ends_respond(struct far_ends *far_ends, const struct wire_events *border)
{
    for (struct list *node; (node = list_pop(&far_ends->responses));) {
        struct response *response = CONTAINER_OF(node, struct response, node);
        struct sip_msg msg;
        if (sip_parse(response->text, response->length, &msg))
            border->received(border->owner, &response->flow, &msg);
        free(response);
    }
}
