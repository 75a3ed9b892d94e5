#include "ops/privileges.h"

#include <errno.h>
#include <grp.h>
#include <linux/capability.h>
#include <pwd.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

static bool become(const char *name, struct error *error)
{
    const struct passwd *entry = getpwnam(name);
    if (!entry)
        return FAIL(error, "there is no user \"%s\" on this system", name);
    uid_t uid = entry->pw_uid;
    gid_t gid = entry->pw_gid;
    if (getuid() == uid && geteuid() == uid)
        return true;

    if (initgroups(name, gid) != 0 || setresgid(gid, gid, gid) != 0 ||
        setresuid(uid, uid, uid) != 0)
        return FAIL(error, "cannot become user \"%s\": %s", name, strerror(errno));
    return true;
}

static bool shed_capabilities(void)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct held[_LINUX_CAPABILITY_U32S_3] = {0};
    if (syscall(SYS_capget, &header, held) != 0)
        return false;

    uint32_t kept = held[0].permitted &
                    (geteuid() == 0 ? CAP_TO_MASK(CAP_DAC_OVERRIDE) | CAP_TO_MASK(CAP_FOWNER) : 0);
    struct __user_cap_data_struct left[_LINUX_CAPABILITY_U32S_3] = {
        {.effective = kept, .permitted = kept}};
    return syscall(SYS_capset, &header, left) == 0 && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0;
}

bool privileges_drop(const struct site *site, struct error *error)
{
    if (site->run_as && !become(site->run_as, error)) {
        error_prefix(error, site->run_as_declared_at);
        return false;
    }
    return shed_capabilities() || FAIL(error, "cannot give up capabilities: %s", strerror(errno));
}
