/* The benchmark's target.
 *
 *   target empty ...            ends at once
 *   target work MS OPTION... INSTANCE
 *                               uses 0.8 to 1.2 times MS of CPU, according to the options' last digits
 *   target nap MS FILE OPTION... INSTANCE
 *                               sleeps likewise, or until TERM, then appends its start and end to FILE
 *   target clock MS FILE        uses MS of CPU, or runs until TERM, then writes its own CPU clock to FILE
 *   target stubborn ...         spins and ignores TERM
 *   target messy MS FILE ...    leaves a daemon, uses MS of CPU, then appends the time of day to FILE
 */
#define _POSIX_C_SOURCE 200809L
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static volatile sig_atomic_t terminated;

static void on_term(int number) { terminated = number; }

static double now(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

/* Asking for the CPU clock refreshes the kernel's figure, which would flatter whoever watches it.
 * So this asks only when, by the wall clock, the time could be up. */
static void burn(double seconds) {
    double left;
    while (!terminated && (left = seconds - now(CLOCK_PROCESS_CPUTIME_ID)) > 0) {
        double until = now(CLOCK_MONOTONIC) + left;
        while (!terminated && now(CLOCK_MONOTONIC) < until) {}
    }
}

static double difficulty(int count, char **options) {
    double odd = 0;
    for (int i = 0; i < count; i++) odd += options[i][strlen(options[i]) - 1] & 1;
    return count ? 0.8 + 0.4 * odd / count : 1;
}

static int append(const char *path, clockid_t clock) {
    int file = open(path, O_WRONLY | O_APPEND | O_CREAT, 0600);
    return dprintf(file, "%.9f\n", now(clock)) < 0;
}

int main(int count, char **words) {
    const char *mode = words[1];
    if (!strcmp(mode, "empty")) return 0;
    if (!strcmp(mode, "stubborn")) {
        signal(SIGTERM, SIG_IGN);
        burn(600);
        return 0;
    }
    double seconds = atof(words[2]) / 1000;
    if (!strcmp(mode, "work")) {
        burn(seconds * difficulty(count - 4, words + 3));
        return 0;
    }
    if (!strcmp(mode, "nap")) {
        double start = now(CLOCK_MONOTONIC);
        signal(SIGTERM, on_term);
        seconds *= difficulty(count - 5, words + 4);
        nanosleep(&(struct timespec){(time_t)seconds, (seconds - (time_t)seconds) * 1e9}, NULL);
        int file = open(words[3], O_WRONLY | O_APPEND | O_CREAT, 0600);
        return dprintf(file, "%.6f %.6f\n", start, now(CLOCK_MONOTONIC)) < 0;
    }
    if (!strcmp(mode, "clock")) {
        signal(SIGTERM, on_term);
        burn(seconds);
        return append(words[3], CLOCK_PROCESS_CPUTIME_ID);
    }
    if (!fork()) {
        setsid();
        if (!fork()) sleep(60);
        _exit(0);
    }
    burn(seconds);
    return append(words[3], CLOCK_REALTIME);
}
