#include "ops/control_socket.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/buf.h"
#include "base/file.h"

enum {
    MODE = 0660,
    BACKLOG = 16
};

typedef bool attach_function(int fd, const struct sockaddr_un *address);

/* Linux makes the file with the socket's own mode, less the umask, so it is never open to others.
 */
static bool listen_at(int fd, const struct sockaddr_un *address)
{
    return (unlink(address->sun_path) == 0 || errno == ENOENT) && fchmod(fd, MODE) == 0 &&
           bind(fd, (const struct sockaddr *)address, sizeof *address) == 0 &&
           chmod(address->sun_path, MODE) == 0 && listen(fd, BACKLOG) == 0;
}

static bool connect_to(int fd, const struct sockaddr_un *address)
{
    return connect(fd, (const struct sockaddr *)address, sizeof *address) == 0;
}

/* A socket's path holds only 108 bytes, so it goes by way of the open directory. */
static int attach(const char *database, int flags, attach_function *attach_to)
{
    struct path folder;
    struct error error;
    errno = ENAMETOOLONG;
    int directory = path_beside(database, ".", &folder, &error)
                        ? open(folder.text, O_PATH | O_DIRECTORY | O_CLOEXEC)
                        : -1;
    if (directory < 0)
        return -1;

    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct buf path = buf_over(address.sun_path, sizeof address.sun_path);
    BUF_PUT(&path, "/proc/self/fd/", directory, "/" CONTROL_SOCKET_NAME);

    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0);
    bool is_attached = fd >= 0 && attach_to(fd, &address);
    int cause = errno;
    if (fd >= 0 && !is_attached)
        close(fd);
    close(directory);
    errno = cause;
    return is_attached ? fd : -1;
}

int control_socket_listen(const char *database)
{
    return attach(database, SOCK_NONBLOCK, listen_at);
}

int control_socket_connect(const char *database)
{
    return attach(database, 0, connect_to);
}
