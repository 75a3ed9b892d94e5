#include "route/gruu.h"

#include "base/bytes.h"
#include "sip/escape.h"

#define TEMPORARY STR("tgruu.")

enum {
    NAME_SIZE = 128
};

static bool is_plain_name(struct str instance)
{
    for (size_t i = 0; i < instance.len; i++) {
        char c = instance.ptr[i];
        if (!ascii_is_alpha(c) && !ascii_is_digit(c) && !str_contains(STR(":-."), c))
            return false;
    }
    return instance.len <= NAME_SIZE;
}

static void put_name(struct buf *out, const struct binding *binding)
{
    struct str instance = binding_instance(binding);
    if (is_plain_name(instance))
        buf_put_str(out, instance);
    else
        buf_put_hex64(out, bytes_fingerprint(instance));
}

/* A temporary GRUU ends when its phone registers with another Call-ID (section 5.1). */
static uint64_t lineage_of(const struct binding *binding)
{
    return bytes_fingerprint(binding_instance(binding)) ^ bytes_fingerprint(binding->call_id);
}

bool gruu_read(struct router *router, const struct sip_uri *uri, struct gruu *gruu)
{
    struct str domain = site_domain_addressed(router_site(router), uri);
    *gruu = (struct gruu){.name = sip_uri_param(uri, STR("gr"))};
    if (!gruu->name.ptr || !domain.ptr)
        return false;
    if (gruu->name.len > 0)
        return aor_make(uri->user, domain, &gruu->aor);

    BUF_LOCAL(contents, SEAL_CONTENTS_SIZE);
    if (!str_starts_with(uri->user, TEMPORARY) ||
        !sealer_open(router->sealer, TEMPORARY, str_skip(uri->user, TEMPORARY.len), &contents))
        return false;
    struct str rest = str_skip(buf_str(&contents), sizeof(uint64_t));
    gruu->lineage = bytes_take_number(&rest, sizeof gruu->lineage);
    return str_copy(bytes_take_text(&rest), gruu->aor.text, sizeof gruu->aor.text);
}

bool gruu_covers(const struct gruu *gruu, const struct binding *binding)
{
    if (binding_instance(binding).len == 0)
        return false;
    if (gruu->name.len == 0)
        return gruu->lineage == lineage_of(binding);
    BUF_LOCAL(name, NAME_SIZE);
    put_name(&name, binding);
    return sip_escaped_equal_nocase(gruu->name, buf_str(&name));
}

const struct binding *gruu_binding(struct router *router, const struct sip_uri *uri)
{
    struct gruu gruu;
    const struct binding *latest = NULL;
    const struct list *bindings =
        gruu_read(router, uri, &gruu) ? location_find(router->location, &gruu.aor) : NULL;
    if (bindings)
        LIST_EACH (node, bindings)
            latest = gruu_covers(&gruu, binding_at(node)) ? binding_at(node) : latest;
    return latest;
}

/* The random number keeps two apart, and the padding hides how long the address is. */
static void put_temporary_user(struct buf *out, struct router *router, const struct aor *aor,
                               const struct binding *binding)
{
    BUF_LOCAL(contents, SEAL_CONTENTS_SIZE);
    bytes_put_number(&contents, random_next(&router->runtime->random), sizeof(uint64_t));
    bytes_put_number(&contents, lineage_of(binding), sizeof(uint64_t));
    bytes_put_text(&contents, aor_str(aor));
    while (contents.len % 56 != 0)
        buf_put_char(&contents, '\0');
    buf_put_str(out, TEMPORARY);
    sealer_put(router->sealer, out, TEMPORARY, &contents);
}

void gruu_put_params(struct buf *out, struct router *router, const struct aor *aor,
                     const struct binding *binding)
{
    const char *scheme = spelling_scheme(binding->security == SECURITY_SIPS);
    struct str domain = aor_str(aor);
    struct str user = str_cut(&domain, '@');
    BUF_LOCAL(plain, AOR_SIZE);
    sip_put_unescaped(&plain, user);

    BUF_PUT(out, ";pub-gruu=\"", scheme);
    sip_put_escaped_user(out, buf_str(&plain));
    BUF_PUT(out, "@", domain, ";gr=");
    put_name(out, binding);
    BUF_PUT(out, "\";temp-gruu=\"", scheme);
    put_temporary_user(out, router, aor, binding);
    BUF_PUT(out, "@", domain, ";gr\"");
}
