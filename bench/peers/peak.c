// peak FILE COMMAND [ARG...]: runs a command, writes its peak resident set in KiB to FILE, and exits as it did.
//
// Linux starts a new process's peak at the size of the process that made it, so a small command that the harness
// started itself would be reported at the size of the harness.

#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int argc, char **argv) {
    if (argc < 3) {
        fputs("usage: peak FILE COMMAND [ARG...]\n", stderr);
        return 2;
    }
    pid_t child = fork();
    if (child == 0) {
        execvp(argv[2], argv + 2);
        perror(argv[2]);
        _exit(127);
    }
    int status;
    struct rusage usage;
    FILE *out;
    if (child < 0 || wait4(child, &status, 0, &usage) < 0 || !(out = fopen(argv[1], "w"))) {
        perror("peak");
        return 1;
    }
#ifdef __APPLE__
    usage.ru_maxrss /= 1024;
#endif
    fprintf(out, "%ld\n", usage.ru_maxrss);
    fclose(out);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
