#include "config/syntax.h"

#include "base/glob.h"
#include "script/library.h"
#include "script/value.h"
#include "sip/address.h"
#include "sip/escape.h"
#include "sip/header.h"
#include "sip/scan.h"
#include "site/endpoint.h"

enum {
    LONGEST_USER = 2048
};

static RAISES void set_text(lua_State *lua, const char *field, struct str text)
{
    value_push(lua, text);
    lua_setfield(lua, -2, field);
}

/* { transport, host, port }, and for a numeric host also { family, is_wildcard } */
static RAISES int push_endpoint(lua_State *lua, const struct endpoint *endpoint)
{
    lua_newtable(lua);
    set_text(lua, "transport", str_from(transport_name(endpoint->transport)));
    set_text(lua, "host", endpoint->host);
    lua_pushinteger(lua, endpoint_port(endpoint));
    lua_setfield(lua, -2, "port");

    lua_pushboolean(lua, endpoint->is_open_to_dns);
    lua_setfield(lua, -2, "is_open_to_dns");

    struct addr addr;
    if (endpoint_addr(endpoint, &addr)) {
        BUF_LOCAL(host, ADDR_TEXT_SIZE);
        addr_put_host(&host, &addr);
        set_text(lua, "host", buf_str(&host));
        set_text(lua, "family", addr.family == AF_INET ? STR("IPv4") : STR("IPv6"));
        lua_pushboolean(lua, addr_is_wildcard(&addr));
        lua_setfield(lua, -2, "is_wildcard");
    }
    return 1;
}

static RAISES int parse_endpoint(lua_State *lua)
{
    struct endpoint endpoint;
    return endpoint_parse(value_check_str(lua, 1), &endpoint) ? push_endpoint(lua, &endpoint) : 0;
}

/* Where a sip or sips URI leads, or nil and why it leads nowhere. */
static RAISES int parse_uri(lua_State *lua)
{
    struct sip_uri uri;
    if (!sip_uri_parse(value_check_str(lua, 1), &uri) || !sip_uri_is_sip(&uri) || uri.headers.ptr)
        return value_return_failure(lua, "is not a sip: or sips: URI");
    struct endpoint endpoint;
    if (!endpoint_of_uri(&uri, &endpoint))
        return value_return_failure(lua, "names a transport other than udp, tcp and tls");
    return push_endpoint(lua, &endpoint);
}

/* A sip or sips address as { name, user, domain, params }, each as it is written. */
static RAISES int parse_address(lua_State *lua)
{
    struct sip_address address;
    const struct sip_uri *uri = &address.uri;
    struct str text = value_check_str(lua, 1);
    bool is_bare = !str_contains(text, '<');
    address.display = address.params = STR_NONE;
    if (!(is_bare ? sip_uri_parse(text, &address.uri) : sip_address_parse(text, &address)) ||
        !sip_uri_is_sip(uri) || uri->password.ptr || uri->headers.ptr || address.params.len > 0 ||
        str_contains(text, '\r') || str_contains(text, '\n'))
        return 0;

    const char *end = uri->text.ptr + uri->text.len;
    lua_newtable(lua);
    set_text(lua, "name", address.display.ptr ? address.display : STR(""));
    set_text(lua, "user", uri->user.ptr ? uri->user : STR(""));
    set_text(lua, "domain",
             str_between(uri->host.ptr, uri->params.ptr ? uri->params.ptr - 1 : end));
    set_text(lua, "params", uri->params.ptr ? uri->params : STR(""));
    return 1;
}

static RAISES int escape_user(lua_State *lua)
{
    BUF_LOCAL(user, LONGEST_USER);
    sip_put_escaped_user(&user, value_check_str(lua, 1));
    luaL_argcheck(lua, !user.overflowed, 1, "the user part is too long");
    value_push(lua, buf_str(&user));
    return 1;
}

static RAISES int full_header_name(lua_State *lua)
{
    struct str name = value_check_str(lua, 1);
    enum sip_header_id id = sip_header_named(name);
    value_push(lua, id == SIP_H_OTHER ? name : sip_header_name(id));
    return 1;
}

static RAISES int is_network(lua_State *lua)
{
    struct network network;
    lua_pushboolean(lua, network_parse(value_check_str(lua, 1), &network));
    return 1;
}

static RAISES int is_one_address(lua_State *lua)
{
    struct sip_address address;
    lua_pushboolean(lua, sip_address_parse(value_check_str(lua, 1), &address));
    return 1;
}

static RAISES int is_token(lua_State *lua)
{
    lua_pushboolean(lua, sip_is_token(value_check_str(lua, 1)));
    return 1;
}

static RAISES int matches_glob(lua_State *lua)
{
    lua_pushboolean(lua, glob_matches(value_check_str(lua, 1), value_check_str(lua, 2)));
    return 1;
}

RAISES void syntax_open(lua_State *lua)
{
    static const luaL_Reg functions[] = {
        {"endpoint", parse_endpoint},
        {"uri", parse_uri},
        {"is_network", is_network},
        {"is_token", is_token},
        {"glob", matches_glob},
        {"is_one_address", is_one_address},
        {"address", parse_address},
        {"escape_user", escape_user},
        {"full_header_name", full_header_name},
        {NULL, NULL},
    };
    luaL_newlib(lua, functions);
    lua_pushboolean(lua, HAVE_HIREDIS);
    lua_setfield(lua, -2, "has_cluster");
    library_provide(lua, "core.syntax");
}
