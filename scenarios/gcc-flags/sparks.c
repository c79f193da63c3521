/* Hot particles that attract each other and warm the plate below them.
 *
 * Reads "PARTICLES STEPS" and then "X Y MASS" for each particle, and prints a summary of the final state.
 * Its three loops are of kinds that compilers treat differently: a sum over all pairs, a stencil, and a
 * branching integer kernel. The steps are few and the forces soft, so rounding errors do not grow.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { MOST = 4096, SIDE = 192, SWEEPS = 12, LEVELS = 16 };

static const double STEP = 0.002, SOFTENING = 0.01, CONDUCTION = 0.2;

static double x[MOST], y[MOST], vx[MOST], vy[MOST], mass[MOST];
static double plate[SIDE][SIDE], spare[SIDE][SIDE];

static void move(int count) {
    for (int i = 0; i < count; i++) {
        double ax = 0, ay = 0;
        for (int j = 0; j < count; j++) {
            double dx = x[j] - x[i], dy = y[j] - y[i];
            double square = dx * dx + dy * dy + SOFTENING;
            double pull = mass[j] / (square * sqrt(square));
            ax += pull * dx;
            ay += pull * dy;
        }
        vx[i] += STEP * ax / count;
        vy[i] += STEP * ay / count;
    }
    for (int i = 0; i < count; i++) {
        x[i] += STEP * vx[i];
        y[i] += STEP * vy[i];
    }
}

static double clamp(double value, double low, double high) {
    return value < low ? low : value > high ? high : value;
}

/* A particle's heat goes to the four nearest cells, so that a tiny move changes little. */
static void warm(int count) {
    for (int i = 0; i < count; i++) {
        double u = clamp(x[i] * SIDE, 1, SIDE - 3), v = clamp(y[i] * SIDE, 1, SIDE - 3);
        int column = (int)u, row = (int)v;
        u -= column;
        v -= row;
        plate[row][column] += mass[i] * (1 - u) * (1 - v);
        plate[row][column + 1] += mass[i] * u * (1 - v);
        plate[row + 1][column] += mass[i] * (1 - u) * v;
        plate[row + 1][column + 1] += mass[i] * u * v;
    }
}

static void conduct(double from[SIDE][SIDE], double to[SIDE][SIDE]) {
    for (int row = 1; row < SIDE - 1; row++)
        for (int column = 1; column < SIDE - 1; column++) {
            double around = from[row - 1][column] + from[row + 1][column] + from[row][column - 1] +
                            from[row][column + 1];
            to[row][column] = from[row][column] + CONDUCTION * (around - 4 * from[row][column]);
        }
}

/* The edit distance between the first and the second half of the masses, each rounded to a level. */
static int unlikeness(int count) {
    static int level[MOST], above[MOST], here[MOST];
    int half = count / 2;
    for (int i = 0; i < count; i++) level[i] = (int)(mass[i] * LEVELS);
    for (int j = 0; j <= half; j++) above[j] = j;
    for (int i = 1; i <= half; i++) {
        here[0] = i;
        for (int j = 1; j <= half; j++) {
            int best = above[j - 1] + (level[i - 1] != level[half + j - 1]);
            if (above[j] + 1 < best) best = above[j] + 1;
            if (here[j - 1] + 1 < best) best = here[j - 1] + 1;
            here[j] = best;
        }
        for (int j = 0; j <= half; j++) above[j] = here[j];
    }
    return above[half];
}

static void report(int count) {
    double energy = 0, spread = 0;
    for (int i = 0; i < count; i++) {
        energy += mass[i] * (vx[i] * vx[i] + vy[i] * vy[i]) / 2;
        spread += x[i] * x[i] + y[i] * y[i];
    }
    printf("energy %.12g\nspread %.12g\nunlikeness %d\n", energy, spread, unlikeness(count));
    for (int row = SIDE / 8; row < SIDE; row += SIDE / 4) {
        double heat = 0;
        for (int column = 0; column < SIDE; column++) heat += plate[row][column];
        printf("heat %.12g\n", heat);
    }
}

int main(void) {
    int count, steps, complete = scanf("%d %d", &count, &steps) == 2 && count > 0 && count <= MOST;
    for (int i = 0; complete && i < count; i++) complete = scanf("%lf %lf %lf", &x[i], &y[i], &mass[i]) == 3;
    if (!complete) {
        fprintf(stderr, "expected PARTICLES (at most %d) and STEPS, then X Y MASS for each\n", MOST);
        return EXIT_FAILURE;
    }
    for (int step = 0; step < steps; step++) {
        move(count);
        warm(count);
        for (int sweep = 0; sweep < SWEEPS; sweep++) {
            conduct(plate, spare);
            conduct(spare, plate);
        }
    }
    report(count);
    return EXIT_SUCCESS;
}
