#include "base/file.h"

#include <errno.h>

k2r_status read_at(task *t, int fd, uint64_t offset, void *out, size_t size) {
    for (size_t done = 0; done < size;) {
        ssize_t count = pread(fd, (char *)out + done, size - done, (off_t)(offset + done));
        if (count == 0)
            return FAIL(t, K2R_DAMAGED, "the file is cut short");
        if (count < 0 && errno != EINTR)
            return FAIL_SYSTEM(t, "cannot read");
        done += MAX(count, 0);
    }
    return K2R_OK;
}

k2r_status write_at(task *t, int fd, uint64_t offset, const void *bytes, size_t size) {
    for (size_t done = 0; done < size;) {
        ssize_t count = pwrite(fd, (const char *)bytes + done, size - done, (off_t)(offset + done));
        if (count < 0 && errno != EINTR)
            return FAIL_SYSTEM(t, "cannot write");
        done += MAX(count, 0);
    }
    return K2R_OK;
}

uint64_t file_identity(const struct stat *s) {
    const uint64_t parts[] = {s->st_dev,          s->st_ino,         s->st_size,        s->st_mtim.tv_sec,
                              s->st_mtim.tv_nsec, s->st_ctim.tv_sec, s->st_ctim.tv_nsec};
    uint64_t hash = 0;
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        hash = hash_mix(hash, parts[i]);
    return hash;
}

int64_t nanoseconds_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (int64_t)now.tv_sec * NANOSECONDS + now.tv_nsec;
}
