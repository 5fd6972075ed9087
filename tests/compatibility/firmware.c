/* Firmware as written against the first release. It reads numbers, and prints numbers.
 *
 *   firmware save      takes samples, and prints the record after the last
 *   firmware restore   takes a record's length, its words, the sample at power-on and further
 *                      samples, and prints the status and the outputs after each sample
 *
 * Define HEADER, NAME, and OUTPUTS as SHOW(getter) for each getter; for a pack, also PER_CELL.
 * With MARKS, each sample ends in a further number: 1 to call mark_full before the step.
 */
#include <stdio.h>
#include <string.h>

#include HEADER

#define PASTE(name, part) name##_##part
#define JOIN(name, part) PASTE(name, part)
#define API(part) JOIN(NAME, part)
#define SHOW(getter) printf(" %ld", (long)API(getter)(&state));

static API(state) state;
static uint32_t record[API(RECORD_WORDS)];
static cg_sample sample;

static long long number(void)
{
    long long value;
    return scanf("%lld", &value) == 1 ? value : 0;
}

#ifdef PER_CELL
static int32_t cells_uv[API(CELL_COUNT)];
#define STEP() API(step_cells)(&state, &sample, cells_uv)
#elif defined(MARKS)
static int is_marked;
#define STEP() (is_marked ? API(mark_full)(&state) : (void)0, API(step)(&state, &sample))
#else
#define STEP() API(step)(&state, &sample)
#endif

static int read_sample(void)
{
    sample.elapsed_ms = (uint32_t)number();
    sample.voltage_uv = (int32_t)number();
    sample.current_ua = (int32_t)number();
    sample.temperature_mdegc = (int32_t)number();
#ifdef PER_CELL
    for (int cell = 0; cell < API(CELL_COUNT); ++cell) {
        cells_uv[cell] = (int32_t)number();
    }
#elif defined(MARKS)
    is_marked = (int)number();
#endif
    return !feof(stdin);
}

static void show(cg_status status)
{
    printf("%d", (int)status);
    OUTPUTS
    printf("\n");
}

int main(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "save") == 0) {
        API(init)(&state);
        while (read_sample()) {
            STEP();
        }
        API(save)(&state, record);
        for (int word = 0; word < API(RECORD_WORDS); ++word) {
            printf("%lu ", (unsigned long)record[word]);
        }
        return 0;
    }
    /* An older record may be shorter, and zeros then follow it. None may be longer. */
    const long long length = number();
    if (length > API(RECORD_WORDS)) {
        fputs("The record is longer than RECORD_WORDS.\n", stderr);
        return 1;
    }
    for (int word = 0; word < length; ++word) {
        record[word] = (uint32_t)number();
    }
    read_sample();
    show(API(restore)(&state, record, &sample));
    while (read_sample()) {
        show(STEP());
    }
    return 0;
}
