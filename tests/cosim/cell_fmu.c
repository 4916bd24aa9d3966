/* A 1-RC cell with a straight OCV, as an FMI 2 and an FMI 3 co-simulation unit that can also misbehave.
 *
 * FMI 2 has the conventions of bmsblocks. FMI 3 has another tool's: discharge is positive, in mA, and SOC is in %.
 * As FMI allows, it refuses a read after a set with no step between, and any step after an error.
 */
#include <math.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { CURRENT, VOLTAGE, SOC, TEMPERATURE, AMBIENT, SOC0, CAPACITY, R0, FAULT_TIME, RC_VOLTAGE, ENDS, WEIGHTS = 12, WEIGHED = 14 };
enum { SOUND, CRASH, EXIT, ERROR, HANG, END, STALE, LENIENT, WHOLE_STEPS, IGNORES_STEP_SIZE };
enum { OK, DISCARD = 2, FAILED };
typedef struct { double x[16], time; int fault, steps; bool foreign, ended, just_set, failed; } Cell;

__attribute__((constructor)) static void leave_a_mark(void) {
    const char *mark = getenv("CELL_FMU_MARK");
    FILE *file = mark ? fopen(mark, "w") : NULL;
    if (file) { fprintf(file, "%d", getpid()); fclose(file); }
}

static Cell *make(bool foreign) {
    Cell *c = calloc(1, sizeof *c);
    double *x = c->x;
    x[AMBIENT] = 298.15, x[SOC0] = 1, x[CAPACITY] = 3 * 3600, x[R0] = 0.03, x[ENDS] = 3.2, x[ENDS + 1] = 4.2;
    c->foreign = foreign;
    return c;
}

static void refresh(Cell *c) {
    double *x = c->x;
    x[VOLTAGE] = x[ENDS] + (x[ENDS + 1] - x[ENDS]) * x[SOC] + x[R0] * x[CURRENT] + x[RC_VOLTAGE];
    x[TEMPERATURE] = x[AMBIENT];
    for (int k = 0; k < 2; k++) x[WEIGHED + k] = x[WEIGHTS + k] * x[ENDS + k];
}

static double scale(Cell *c, unsigned at) { return !c->foreign ? 1 : at == CURRENT ? -1000 : at == SOC ? 100 : 1; }
static int width(unsigned at) { return at >= ENDS ? 2 : 1; }

static int get(Cell *c, const unsigned *at, size_t n, double *values) {
    if (c->just_set && c->fault < STALE) { c->failed = true; return FAILED; }
    if (c->fault != STALE) refresh(c);
    for (size_t i = 0; i < n; i++)
        for (int k = 0; k < width(at[i]); k++) *values++ = c->x[at[i] + k] * scale(c, at[i]);
    return OK;
}

static int set(Cell *c, const unsigned *at, size_t n, const double *values) {
    c->just_set = true;
    for (size_t i = 0; i < n; i++)
        for (int k = 0; k < width(at[i]); k++) c->x[at[i] + k] = *values++ / scale(c, at[i]);
    return OK;
}

static int begin(Cell *c) { c->x[SOC] = c->x[SOC0]; c->just_set = false; refresh(c); return OK; }
static int save(Cell *c, Cell **state) { *state = malloc(sizeof *c); **state = *c; return OK; }

static int step(Cell *c, double time, double seconds) {
    if (c->failed || seconds <= 0 || fabs(time - c->time) > 1e-12 * time) return FAILED;
    if (c->fault == WHOLE_STEPS && seconds < 1) { c->failed = true; return FAILED; }
    c->time = time + seconds, c->just_set = false;
    if (c->fault == IGNORES_STEP_SIZE) seconds = 1;
    double *x = c->x, kept = exp(-seconds / 30);
    printf("{\"value\": \"chatter\"}\n");
    if (c->fault && c->fault < STALE && time >= x[FAULT_TIME] && seconds > 1e-3) {
        printf("trouble \033[31mahead\n");
        fflush(stdout);
        if (c->fault == CRASH) raise(SIGSEGV);
        if (c->fault == EXIT) exit(7);
        if (c->fault == ERROR) return FAILED;
        while (c->fault == HANG) pause();
        c->ended = c->fault == END;
    }
    x[SOC] += x[CURRENT] * seconds / x[CAPACITY];
    x[RC_VOLTAGE] = kept * x[RC_VOLTAGE] + (1 - kept) * 0.015 * x[CURRENT];
    c->steps++;
    refresh(c);
    return OK;
}

void *fmi2Instantiate(void) { return make(false); }
int fmi2SetupExperiment(void) { return OK; }
int fmi2EnterInitializationMode(void) { return OK; }
int fmi2ExitInitializationMode(Cell *c) { return begin(c); }
int fmi2GetReal(Cell *c, const unsigned *at, size_t n, double *values) { return get(c, at, n, values); }
int fmi2SetReal(Cell *c, const unsigned *at, size_t n, const double *values) { return set(c, at, n, values); }
int fmi2GetInteger(Cell *c, const unsigned *at, size_t n, int *values) { *values = c->steps; return OK; }
int fmi2SetInteger(Cell *c, const unsigned *at, size_t n, const int *values) { c->fault = *values; return OK; }
int fmi2DoStep(Cell *c, double time, double seconds) { int status = step(c, time, seconds); return c->ended ? DISCARD : status; }
int fmi2GetBooleanStatus(Cell *c, int kind, int *value) { *value = c->ended; return OK; }
int fmi2GetFMUstate(Cell *c, Cell **state) { return save(c, state); }
int fmi2SetFMUstate(Cell *c, Cell *state) { *c = *state; return OK; }
int fmi2FreeFMUstate(Cell *c, Cell **state) { free(*state); return OK; }
int fmi2Terminate(void) { return OK; }
void fmi2FreeInstance(Cell *c) { free(c); }

void *fmi3InstantiateCoSimulation(void) { return make(true); }
int fmi3EnterInitializationMode(void) { return OK; }
int fmi3ExitInitializationMode(Cell *c) { return begin(c); }
int fmi3GetFloat64(Cell *c, const unsigned *at, size_t n, double *values) { return get(c, at, n, values); }
int fmi3SetFloat64(Cell *c, const unsigned *at, size_t n, const double *values) { return set(c, at, n, values); }
int fmi3GetInt32(Cell *c, const unsigned *at, size_t n, int32_t *values) { *values = c->steps; return OK; }
int fmi3SetInt32(Cell *c, const unsigned *at, size_t n, const int32_t *values) { c->fault = *values; return OK; }
int fmi3DoStep(Cell *c, double time, double seconds, bool unused, bool *event, bool *end, bool *early, double *reached) {
    int status = step(c, time, seconds);
    *event = *early = false, *end = c->ended, *reached = time + seconds;
    return status;
}
int fmi3GetFMUState(Cell *c, Cell **state) { return save(c, state); }
int fmi3SetFMUState(Cell *c, Cell *state) { *c = *state; return OK; }
int fmi3FreeFMUState(Cell *c, Cell **state) { free(*state); return OK; }
int fmi3Terminate(void) { return OK; }
void fmi3FreeInstance(Cell *c) { free(c); }
