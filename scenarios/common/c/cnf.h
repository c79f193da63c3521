/* A DIMACS reader and a model check, shared by saps.c and verify.c. */
#ifndef CNF_H
#define CNF_H

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { UNKNOWN = 0, FAILED = 1, SATISFIABLE = 10, UNSATISFIABLE = 20 }; /* also the exit statuses */

typedef struct {
    int variables, clauses;
    int *start; /* clause c holds literals[start[c]] up to, but without, literals[start[c + 1]] */
    int *literals;
    int answer; /* from a comment "c answer SAT" or "c answer UNSAT" above the header */
} Formula;

static void fail(const char *subject, const char *cause) {
    fprintf(stderr, "%s: %s\n", subject, cause);
    exit(FAILED);
}

static void *resize(void *memory, size_t bytes) {
    memory = realloc(memory, bytes + 1);
    if (!memory) fail("memory", "there is none left");
    return memory;
}

static void *zeros(size_t count, size_t size) { return memset(resize(NULL, count * size), 0, count * size); }

static char *read_all(FILE *file) {
    size_t size = 0, room = 1 << 20, got;
    char *text = resize(NULL, room);
    while ((got = fread(text + size, 1, room - size, file)) > 0)
        if ((size += got) == room) text = resize(text, room *= 2);
    text[size] = '\0';
    return text;
}

static char *next_line(char *text) {
    text += strcspn(text, "\n");
    return *text ? text + 1 : text;
}

static int starts_with(const char *text, const char *prefix) { return !strncmp(text, prefix, strlen(prefix)); }

static void read_clauses(Formula *formula, char *text, const char *path) {
    int clause = 0, size = 0;
    while (clause < formula->clauses) {
        while (isspace((unsigned char)*text)) text++;
        if (*text == 'c') {
            text = next_line(text);
            continue;
        }
        char *end;
        long literal = strtol(text, &end, 10);
        if (end == text) fail(path, "has fewer clauses than its header says");
        if (literal > formula->variables || literal < -formula->variables)
            fail(path, "has more variables than its header says");
        if (literal) formula->literals[size++] = (int)literal;
        else formula->start[++clause] = size;
        text = end;
    }
}

static Formula read_formula(const char *path) {
    FILE *file = fopen(path, "r");
    if (!file) fail(path, "cannot be opened");
    char *text = read_all(file), *line = text;
    fclose(file);
    Formula formula = {0};
    for (; *line && *line != 'p'; line = next_line(line)) {
        if (starts_with(line, "c answer SAT")) formula.answer = SATISFIABLE;
        if (starts_with(line, "c answer UNSAT")) formula.answer = UNSATISFIABLE;
    }
    if (sscanf(line, "p cnf %d %d", &formula.variables, &formula.clauses) != 2 || formula.variables < 0 ||
        formula.clauses < 0)
        fail(path, "has no header \"p cnf VARIABLES CLAUSES\"");
    formula.start = zeros((size_t)formula.clauses + 1, sizeof(int));
    formula.literals = resize(NULL, (strlen(line) / 2 + 1) * sizeof(int));
    read_clauses(&formula, next_line(line), path);
    free(text);
    return formula;
}

/* value[v] is 1 for true, -1 for false and 0 for unassigned. */
static int satisfies(const Formula *formula, const signed char *value) {
    for (int clause = 0; clause < formula->clauses; clause++) {
        int satisfied = 0;
        for (int i = formula->start[clause]; i < formula->start[clause + 1]; i++) {
            int literal = formula->literals[i];
            satisfied |= literal * value[abs(literal)] > 0;
        }
        if (!satisfied) return 0;
    }
    return 1;
}

#endif
