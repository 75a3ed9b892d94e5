#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/buf.h"

#define LARGEST_FILE ((size_t)1 << 30)

bool path_beside(const char *file, const char *name, struct path *path, struct error *error)
{
    const char *slash = strrchr(file, '/');
    struct buf out = buf_over(path->text, sizeof path->text);
    if (slash && name[0] != '/')
        buf_put_str(&out, str_between(file, slash + 1));
    buf_put_text(&out, name);
    buf_text(&out);
    return !out.overflowed || FAIL(error, "the path of %s is too long", name);
}

bool path_is_same_file(const char *a, const char *b)
{
    struct stat of_a;
    struct stat of_b;
    return stat(a, &of_a) == 0 && stat(b, &of_b) == 0 && of_a.st_dev == of_b.st_dev &&
           of_a.st_ino == of_b.st_ino;
}

static bool grow(struct buf *contents)
{
    size_t size = contents->size ? contents->size * 2 : 4096;
    errno = EFBIG;
    char *data = size <= LARGEST_FILE ? realloc(contents->data, size) : NULL;
    if (!data)
        return false;
    contents->data = data;
    contents->size = size;
    return true;
}

/* Sets errno when it fails. */
static bool read_all(int fd, struct buf *contents)
{
    for (;;) {
        if (contents->len == contents->size && !grow(contents))
            return false;
        ssize_t count = read(fd, contents->data + contents->len, contents->size - contents->len);
        if (count == 0)
            return true;
        if (count > 0)
            contents->len += (size_t)count;
        else if (errno != EINTR)
            return false;
    }
}

bool file_write_all(int fd, struct str bytes)
{
    while (bytes.len > 0) {
        ssize_t count = write(fd, bytes.ptr, bytes.len);
        if (count < 0 && errno != EINTR)
            return false;
        bytes = str_skip(bytes, count < 0 ? 0 : (size_t)count);
    }
    return true;
}

char *file_read(const char *path, size_t *length, struct error *error)
{
    struct buf contents = {0};
    int fd = strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (fd >= 0 && read_all(fd, &contents)) {
        contents.data[contents.len] = '\0';
        *length = contents.len;
    } else {
        error_format(error, "cannot read %s: %s", path, strerror(errno));
        free(contents.data);
        contents.data = NULL;
    }
    if (fd >= 0)
        close(fd);
    return contents.data;
}

bool file_create(const char *path, mode_t mode, struct str contents, struct error *error)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    bool written = fd >= 0 && file_write_all(fd, contents);
    if (fd >= 0 && close(fd) != 0)
        written = false;
    return written || FAIL(error, "cannot write %s: %s", path, strerror(errno));
}
