/* SAPS, scaling and probabilistic smoothing (Hutter, Tompkins and Hoos, 2002).
 *
 * usage: saps [--alpha=A] [--rho=R] [--ps=P] [--wp=W] [--seed=N] [--steps=MOST] [--model=1] FILE.cnf
 *
 * A clause's weight is `factor * base[clause] + offset`. Smoothing is affine, so it changes two numbers
 * instead of every weight, and a variable's score is kept in the two matching parts.
 */
#include <float.h>
#include <stdint.h>
#include <time.h>

#include "cnf.h"

#define LEAST_GAIN 0.1   /* a smaller gain does not count as an improvement */
#define MOST_WEIGHT 1e3  /* beyond this, all weights are divided by it */
#define LEAST_FACTOR 1e-200

static double alpha = 1.189, rho = 0.5, ps = 0.1, wp = 0.03, seed, most_steps = 1e18, print_model;

static Formula formula;
static int *occurrence_start, *occurrences; /* the clauses of each literal, by slot() */
static signed char *value;
static struct Clause {
    double base;
    int true_count;
    int true_xor; /* of the variables that satisfy it: the critical one, when there is just one */
} *clauses;
static struct Score { /* what a flip would make, less what it would break */
    double base;
    int count;
    int unsatisfied; /* how many unsatisfied clauses hold the variable */
} *scores;
typedef struct {
    int size, *members, *place;
} Set;
static Set unsatisfied, candidates;
static double factor = 1, offset, total_base;
static uint64_t random_state;

static uint64_t random_bits(void) { /* SplitMix64 */
    uint64_t bits = random_state += 0x9e3779b97f4a7c15u;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9u;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111ebu;
    return bits ^ bits >> 31;
}

static int random_below(int limit) { return (int)((random_bits() >> 32) * limit >> 32); }
static int chance(double probability) { return (random_bits() >> 11) * 0x1p-53 < probability; }
static int slot(int literal) { return 2 * abs(literal) + (literal < 0); }
static Set empty_set(int room) { return (Set){0, zeros(room, sizeof(int)), zeros(room, sizeof(int))}; }
static void insert(Set *set, int member) { set->members[set->place[member] = set->size++] = member; }

static void discard(Set *set, int member) {
    int last = set->members[--set->size];
    set->members[set->place[last] = set->place[member]] = last;
}

static inline void credit(int variable, int clause, int sign) {
    scores[variable].base += sign * clauses[clause].base;
    scores[variable].count += sign;
}

static void mark_unsatisfied(int clause) {
    insert(&unsatisfied, clause);
    for (int i = formula.start[clause]; i < formula.start[clause + 1]; i++) {
        int variable = abs(formula.literals[i]);
        credit(variable, clause, 1);
        if (scores[variable].unsatisfied++ == 0) insert(&candidates, variable);
    }
}

static void mark_satisfied(int clause) {
    discard(&unsatisfied, clause);
    for (int i = formula.start[clause]; i < formula.start[clause + 1]; i++) {
        int variable = abs(formula.literals[i]);
        credit(variable, clause, -1);
        if (--scores[variable].unsatisfied == 0) discard(&candidates, variable);
    }
}

/* Folds factor and offset into the bases, and computes the scores anew. */
static void rebuild(void) {
    memset(scores, 0, (formula.variables + 1) * sizeof *scores);
    unsatisfied.size = candidates.size = 0;
    total_base = 0;
    for (int clause = 0; clause < formula.clauses; clause++) {
        total_base += clauses[clause].base = factor * clauses[clause].base + offset;
        if (clauses[clause].true_count == 0) mark_unsatisfied(clause);
        if (clauses[clause].true_count == 1) credit(clauses[clause].true_xor, clause, -1);
    }
    factor = 1;
    offset = 0;
}

static void flip(int variable) {
    value[variable] = -value[variable];
    int made = slot(variable * value[variable]), broken = made ^ 1;
    for (int i = occurrence_start[made]; i < occurrence_start[made + 1]; i++) {
        int clause = occurrences[i], before = clauses[clause].true_count++;
        if (before == 0) {
            mark_satisfied(clause);
            credit(variable, clause, -1);
        } else if (before == 1) {
            credit(clauses[clause].true_xor, clause, 1);
        }
        clauses[clause].true_xor ^= variable;
    }
    for (int i = occurrence_start[broken]; i < occurrence_start[broken + 1]; i++) {
        int clause = occurrences[i], after = --clauses[clause].true_count;
        clauses[clause].true_xor ^= variable;
        if (after == 0) {
            mark_unsatisfied(clause);
            credit(variable, clause, 1);
        } else if (after == 1) {
            credit(clauses[clause].true_xor, clause, -1);
        }
    }
}

/* The flip that gains most, with ties broken at random; 0 in a local minimum. */
static int best_variable(void) {
    double best_gain = LEAST_GAIN;
    int best = 0, ties = 0;
    for (int i = 0; i < candidates.size; i++) {
        int variable = candidates.members[i];
        double gain = factor * scores[variable].base + offset * scores[variable].count;
        if (gain > best_gain + 1e-9) {
            best_gain = gain;
            best = variable;
            ties = 1;
        } else if (gain > best_gain - 1e-9 && random_below(++ties) == 0) {
            best = variable;
        }
    }
    return best;
}

static void scale(void) {
    int too_heavy = 0;
    for (int i = 0; i < unsatisfied.size; i++) {
        int clause = unsatisfied.members[i];
        double weight = factor * clauses[clause].base + offset, rise = (alpha - 1) * weight / factor;
        clauses[clause].base += rise;
        total_base += rise;
        for (int j = formula.start[clause]; j < formula.start[clause + 1]; j++)
            scores[abs(formula.literals[j])].base += rise;
        too_heavy |= weight > MOST_WEIGHT;
    }
    if (too_heavy) {
        factor /= MOST_WEIGHT;
        offset /= MOST_WEIGHT;
    }
}

/* Every weight w becomes rho * w + (1 - rho) * mean. */
static void smooth(void) {
    double mean = factor * total_base / formula.clauses + offset;
    factor *= rho + DBL_EPSILON; /* never zero, which would call for a rebuild every time */
    offset = rho * offset + (1 - rho) * mean;
}

static void step(void) {
    int variable = best_variable();
    if (variable) {
        flip(variable);
    } else if (chance(wp)) {
        flip(1 + random_below(formula.variables));
    } else {
        scale();
        if (chance(ps)) smooth();
        if (factor < LEAST_FACTOR) rebuild();
    }
}

static void index_occurrences(void) {
    int slots = 2 * formula.variables + 2, size = formula.start[formula.clauses];
    occurrence_start = zeros(slots + 1, sizeof(int));
    occurrences = zeros(size, sizeof(int));
    for (int i = 0; i < size; i++) occurrence_start[slot(formula.literals[i])]++;
    for (int i = 0; i < slots; i++) occurrence_start[i + 1] += occurrence_start[i];
    for (int clause = 0; clause < formula.clauses; clause++)
        for (int i = formula.start[clause]; i < formula.start[clause + 1]; i++)
            occurrences[--occurrence_start[slot(formula.literals[i])]] = clause;
}

static void start_at_random(void) {
    random_state = (uint64_t)(int64_t)seed;
    value = zeros(formula.variables + 1, 1);
    scores = zeros(formula.variables + 1, sizeof *scores);
    clauses = zeros(formula.clauses, sizeof *clauses);
    unsatisfied = empty_set(formula.clauses);
    candidates = empty_set(formula.variables + 1);
    for (int variable = 1; variable <= formula.variables; variable++) {
        value[variable] = chance(0.5) ? 1 : -1;
        int held = slot(variable * value[variable]);
        for (int i = occurrence_start[held]; i < occurrence_start[held + 1]; i++) {
            clauses[occurrences[i]].true_count++;
            clauses[occurrences[i]].true_xor ^= variable;
        }
    }
    offset = 1;
    rebuild();
}

static void read_option(const char *word) {
    static const struct {
        const char *prefix;
        double *target, low, high;
    } options[] = {
        {"--alpha=", &alpha, 1, 100},     {"--rho=", &rho, 0, 1},          {"--ps=", &ps, 0, 1},
        {"--wp=", &wp, 0, 1},             {"--seed=", &seed, -1e15, 1e15}, {"--steps=", &most_steps, 0, 1e18},
        {"--model=", &print_model, 0, 1},
    };
    for (size_t i = 0; i < sizeof options / sizeof *options; i++) {
        if (!starts_with(word, options[i].prefix)) continue;
        const char *text = word + strlen(options[i].prefix);
        char *end;
        double number = *options[i].target = strtod(text, &end);
        if (end == text || *end || !(number >= options[i].low && number <= options[i].high))
            fail(word, "is not a number in the option's range");
        return;
    }
    fail(word, "is not an option of saps");
}

int main(int count, char **words) {
    if (count < 2) fail("usage", "saps [--alpha= --rho= --ps= --wp= --seed= --steps= --model=] FILE.cnf");
    for (int i = 1; i < count - 1; i++) read_option(words[i]);
    formula = read_formula(words[count - 1]);
    index_occurrences();
    start_at_random();
    long long steps = 0;
    for (; unsatisfied.size && formula.variables && steps < most_steps; steps++) step();
    printf("c steps %lld\nc seconds %.6f\n", steps, (double)clock() / CLOCKS_PER_SEC);
    if (unsatisfied.size) {
        puts("s UNKNOWN");
        return UNKNOWN;
    }
    if (!satisfies(&formula, value)) fail("wrong answer", "the model leaves a clause unsatisfied");
    puts("s SATISFIABLE");
    if (print_model) {
        printf("v");
        for (int variable = 1; variable <= formula.variables; variable++) printf(" %d", variable * value[variable]);
        puts(" 0");
    }
    return SATISFIABLE;
}
