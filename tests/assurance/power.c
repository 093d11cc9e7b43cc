/*
** Preloaded into a writer, this logs each call that changes or syncs a file, once it has returned, so that power.py can
** work out what a disk might hold at any moment. A record is "CALL PATH OFFSET LENGTH\n" and then that many bytes.
*/
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define REAL(name) ((typeof(&name))dlsym(RTLD_NEXT, #name))

static void note(const char *call, const char *path, long long offset, const void *bytes, ssize_t length) {
    static FILE *log;
    if (!log && !(log = fopen(getenv("POWER_LOG"), "w"))) abort();
    fprintf(log, "%s %s %lld %zd\n", call, path, offset, length);
    fwrite(bytes, 1, length, log);
    fflush(log);
}

static void note_open(const char *call, int file, long long offset, const void *bytes, ssize_t length) {
    char link[64], path[4096] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    if (readlink(link, path, sizeof path - 1) > 0) note(call, path, offset, bytes, length);
}

ssize_t write(int file, const void *bytes, size_t length) {
    if (file == STDOUT_FILENO) note("print", "-", 0, bytes, length);
    return REAL(write)(file, bytes, length);
}

ssize_t pwrite64(int file, const void *bytes, size_t length, off64_t offset) {
    ssize_t written = REAL(pwrite64)(file, bytes, length, offset);
    if (written > 0) note_open("write", file, offset, bytes, written);
    return written;
}

ssize_t pwrite(int file, const void *bytes, size_t length, off_t offset) { return pwrite64(file, bytes, length, offset); }

int ftruncate64(int file, off64_t size) {
    int result = REAL(ftruncate64)(file, size);
    if (result == 0) note_open("truncate", file, size, "", 0);
    return result;
}

int ftruncate(int file, off_t size) { return ftruncate64(file, size); }

int unlink(const char *path) {
    int result = REAL(unlink)(path);
    if (result == 0) note("unlink", path, 0, "", 0);
    return result;
}

/* The real disk need not wait. */
int fsync(int file) {
    note_open("sync", file, 0, "", 0);
    return 0;
}

int fdatasync(int file) { return fsync(file); }
