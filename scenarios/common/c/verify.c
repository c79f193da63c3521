/* Exits with status 0 if a SAT solver's answer is right.
 *
 * usage: verify FILE.cnf OUTPUT
 *
 * A model is tested against the clauses; "unsatisfiable" must match the file's "c answer" comment.
 * This is C because a Python start would cost as much as a tuned run.
 */
#include "cnf.h"

static int has_line(char *output, const char *start) {
    for (char *line = output; *line; line = next_line(line))
        if (starts_with(line, start)) return 1;
    return 0;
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
    if (count != 3) fail("usage", "verify FILE.cnf OUTPUT");
    FILE *file = fopen(words[2], "r");
    if (!file) fail(words[2], "cannot be opened");
    char *output = read_all(file);
    Formula formula = read_formula(words[1]);
    if (has_line(output, "s UNSATISFIABLE")) {
        if (formula.answer != UNSATISFIABLE) fail("wrong answer", "the instance is not known to be unsatisfiable");
    } else if (!has_line(output, "s SATISFIABLE")) {
        fail("wrong answer", "the output has no answer");
    } else if (!model_holds(&formula, output)) {
        fail("wrong answer", "the model leaves a clause unsatisfied");
    }
    return 0;
}
