#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/embedded.h"
#include "base/file.h"
#include "cli/authority.h"
#include "cli/command.h"
#include "sip/scan.h"

#define TEMPLATE_FOLDER "lua/init/"

enum {
    LARGEST_TEMPLATE = 16384
};

struct choices {
    const char *domain;
    struct addr address; /* with the port for UDP and TCP; TLS has the next */
};

/* The name that a built-in file has in a new site, or NULL if it is no template. */
static const char *template_name(const struct embedded_file *file)
{
    return str_starts_with(str_from(file->path), STR(TEMPLATE_FOLDER))
               ? file->path + strlen(TEMPLATE_FOLDER)
               : NULL;
}

/* A template is a working site for example.com on 127.0.0.1:5060. */
static void fill_in(struct buf *out, struct str template, const struct choices *choices)
{
    const struct str samples[] = {STR("example.com"), STR("127.0.0.1:5060"), STR("127.0.0.1:5061")};
    struct addr tls_address = choices->address;
    tls_address.port++;

    while (template.len > 0) {
        size_t which = 0;
        while (which < COUNT_OF(samples) && !str_starts_with(template, samples[which]))
            which++;
        if (which == COUNT_OF(samples))
            buf_put_char(out, template.ptr[0]);
        else if (which == 0)
            buf_put_text(out, choices->domain);
        else
            addr_put(out, which == 1 ? &choices->address : &tls_address);
        template = str_skip(template, which == COUNT_OF(samples) ? 1 : samples[which].len);
    }
}

static bool write_templates(const struct choices *choices, struct error *error)
{
    for (const struct embedded_file *file = embedded_files; file->path; file++) {
        if (!template_name(file))
            continue;
        BUF_LOCAL(text, LARGEST_TEMPLATE);
        fill_in(&text, file->contents, choices);
        if (text.overflowed)
            return FAIL(error, "%s came out too long", file->path);
        if (!file_create(template_name(file), 0644, buf_str(&text), error))
            return false;
    }
    return true;
}

static bool is_absent(const char *folder, const char *name, struct error *error)
{
    struct stat status;
    return !name || lstat(name, &status) != 0 ||
           FAIL(error, "%s already has %s; nothing was changed", folder, name);
}

static bool nothing_is_in_the_way(const char *folder, struct error *error)
{
    static const char *const names[] = {"limen.lua", "ca.pem", "ca.key", "border.pem",
                                        "border.key"};
    bool ok = true;
    for (size_t i = 0; ok && i < COUNT_OF(names); i++)
        ok = is_absent(folder, names[i], error);
    for (const struct embedded_file *file = embedded_files; ok && file->path; file++)
        ok = is_absent(folder, template_name(file), error);
    return ok;
}

/* Makes each missing folder of the path on the way. */
static bool enter_folder(const char *folder, struct error *error)
{
    bool ok = folder[0] != '/' || chdir("/") == 0;
    for (struct str rest = str_from(folder); ok && rest.ptr;) {
        char name[NAME_MAX + 1];
        errno = ENAMETOOLONG;
        ok = str_copy(str_cut(&rest, '/'), name, sizeof name) &&
             (!name[0] || ((mkdir(name, 0755) == 0 || errno == EEXIST) && chdir(name) == 0));
    }
    return ok || FAIL(error, "cannot make %s: %s", folder, strerror(errno));
}

static const char *read_choices(const struct invocation *invocation, struct choices *choices)
{
    uint64_t port;
    choices->domain = option_value(invocation, "domain", "example.com");
    struct str domain = str_from(choices->domain);
    if (domain.len >= AOR_SIZE / 2 || sip_scan_host(&domain).len == 0 || domain.len > 0)
        return "--domain needs a domain name, of fewer than 64 characters";
    if (!str_to_number(str_from(option_value(invocation, "port", "5060")), UINT16_MAX - 1, &port) ||
        port == 0)
        return "--port needs a number from 1 to 65534";
    if (!addr_parse(str_from(option_value(invocation, "address", "127.0.0.1")), (uint16_t)port,
                    &choices->address) ||
        addr_is_wildcard(&choices->address))
        return "--address needs one of this machine's IP addresses";
    return invocation->operands[0][0] ? NULL : "DIR is empty";
}

static enum exit_status init(const struct invocation *invocation)
{
    struct choices choices;
    const char *problem = read_choices(invocation, &choices);
    if (problem)
        return command_misused(invocation, "%s", problem);

    struct error error;
    const char *folder = invocation->operands[0];
    if (!enter_folder(folder, &error) || !nothing_is_in_the_way(folder, &error) ||
        !authority_create(choices.domain, &choices.address, &error) ||
        !write_templates(&choices, &error))
        return command_fail(&error);

    printf("Wrote a site for %s in %s. Phones must trust its ca.pem. Next:\n\n"
           "  cd %s\n"
           "  limen user add alice@%s --password-stdin\n"
           "  limen run\n",
           choices.domain, folder, folder, choices.domain);
    return EXIT_OK;
}

const struct command command_init = {
    .name = "init",
    .operands = "DIR",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "Write a working site: site file, policy, policy tests and a private CA",
    .options =
        {
            {"domain", "NAME", "the users' domain (example.com)"},
            {"address", "IP", "the address to listen on (127.0.0.1)"},
            {"port", "NUMBER", "the port for UDP and TCP; TLS takes the next (5060)"},
        },
    .run = init,
};
