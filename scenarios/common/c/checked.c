/* Runs a SAT solver and passes its answer on only if it is right.
 *
 * usage: checked SOLVER [OPTION...] FILE.cnf
 *
 * A model is tested against the clauses; "unsatisfiable" must match the file's "c answer" comment.
 * This is C because a Python start would cost as much as a tuned run.
 */
#define _POSIX_C_SOURCE 200809L
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cnf.h"

extern char **environ;

static char *output_of(char **command, int *status) {
    int ends[2];
    pid_t child;
    posix_spawn_file_actions_t actions;
    if (pipe(ends)) fail("pipe", "cannot be opened");
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    posix_spawn_file_actions_addclose(&actions, ends[0]);
    posix_spawn_file_actions_addclose(&actions, ends[1]);
    if (posix_spawnp(&child, command[0], &actions, NULL, command, environ)) fail(command[0], "cannot be started");
    close(ends[1]);
    char *output = read_all(fdopen(ends[0], "r"));
    if (waitpid(child, status, 0) < 0) fail(command[0], "cannot be waited for");
    return output;
}

static int model_holds(const Formula *formula, char *output) {
    signed char *value = zeros((size_t)formula->variables + 1, 1);
    for (char *line = output; *line; line = next_line(line)) {
        if (*line != 'v') continue;
        long literal;
        for (char *text = line + 1; (literal = strtol(text, &text, 10));) {
            if (literal > formula->variables || literal < -formula->variables) return 0;
            value[labs(literal)] = literal > 0 ? 1 : -1;
        }
    }
    return satisfies(formula, value);
}

int main(int count, char **words) {
    if (count < 3) fail("usage", "checked SOLVER [OPTION...] FILE.cnf");
    int status;
    char *output = output_of(words + 1, &status);
    if (WIFSIGNALED(status)) fail(words[1], strsignal(WTERMSIG(status)));
    int answer = WEXITSTATUS(status);
    if (answer != SATISFIABLE && answer != UNSATISFIABLE) {
        fputs(output, stdout);
        fail(words[1], "gave no answer");
    }
    Formula formula = read_formula(words[count - 1]);
    if (answer == SATISFIABLE && !model_holds(&formula, output))
        fail("wrong answer", "the model leaves a clause unsatisfied");
    if (answer == UNSATISFIABLE && formula.answer != UNSATISFIABLE)
        fail("wrong answer", "the instance is not known to be unsatisfiable");
    puts(answer == SATISFIABLE ? "s SATISFIABLE" : "s UNSATISFIABLE");
    return answer;
}
