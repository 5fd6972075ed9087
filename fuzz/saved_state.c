/* Fuzz a saved state: run a gauge, save it, change words of the record, mend the CRC, restore it,
 * and run on. saved_state.py writes the model as `gauge`, and target.h, and builds this.
 *
 * A finding is a sanitizer's report, an output outside its range, a refusal that does not leave a
 * cold start, or a refusal of a record that the gauge itself wrote.
 *
 * With SEEDED_RUNS defined it needs no libFuzzer: it tries that many pseudo-random inputs, and
 * prints how many of the changed records were restored and how many were refused.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gauge.h"
#include "target.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define REQUIRE(fact) ((fact) ? (void)0 : (fprintf(stderr, "Not true: %s\n", #fact), abort()))

static const uint8_t *next, *end;
static long restored, refused;

/* Past the end of the input, zeros. */
static uint32_t take(int bytes)
{
    uint32_t value = 0;

    for (int byte = 0; byte < bytes && next < end; ++byte) {
        value |= (uint32_t)*next++ << 8 * byte;
    }
    return value;
}

static uint32_t crc32_of(const uint32_t *words, int count)
{
    uint32_t crc = UINT32_MAX;

    for (int bit = 0; bit < 32 * count; ++bit) {
        crc = crc >> 1 ^ ((crc ^ words[bit / 32] >> bit % 32) & 1 ? 0xEDB88320U : 0);
    }
    return ~crc;
}

static int32_t reading(int32_t low, int32_t high)
{
    return (int32_t)(low + ((int64_t)high - low) * take(1) / 255);
}

static cg_sample take_sample(void)
{
    const uint32_t times_ms[] = {1000, 0, 1, 9999, 10000, 200000, 3600000, 3600001, UINT32_MAX};
    const int32_t currents_ua[] = {0, LOADS_UA};
    const uint32_t current = take(1) % (COUNT(currents_ua) + 2);
    cg_sample sample;

    sample.elapsed_ms = times_ms[take(1) % COUNT(times_ms)];
    sample.voltage_uv = reading(VOLTAGE_RANGE);
    sample.current_ua = current < COUNT(currents_ua) ? currents_ua[current] : reading(CURRENT_RANGE);
    sample.temperature_mdegc = reading(TEMPERATURE_RANGE);
    return sample;
}

static void read_outputs(const gauge_state *state)
{
#define OUTPUT(getter, low, high) REQUIRE(getter(state) >= (low) && getter(state) <= (high));
    OUTPUTS
}

static void step(gauge_state *state)
{
    const cg_sample sample = take_sample();

#ifdef gauge_CELL_COUNT
    int32_t cells_uv[gauge_CELL_COUNT];

    for (int cell = 0; cell < gauge_CELL_COUNT; ++cell) {
        cells_uv[cell] = reading(VOLTAGE_RANGE) / gauge_CELL_COUNT;
    }
    gauge_step_cells(state, &sample, cells_uv);
#else
    gauge_step(state, &sample);
#endif
    if (take(1) % 16 == 1) {
        gauge_set_soc(state, reading(0, 10000));
    }
    read_outputs(state);
}

/* Returns a sample to restore the record with. */
static cg_sample save(const gauge_state *state, uint32_t *record)
{
    const cg_sample now = take_sample();
    gauge_state again;

    gauge_save(state, record);
    REQUIRE(gauge_restore(&again, record, &now) != CG_TORN_RECORD);
    return now;
}

static uint32_t changed(uint32_t word)
{
    /* The ends of an int32_t; and as floats, NaN, both infinities, both ends and -1. */
    const uint32_t extremes[] = {0x80000000, 0x80000001, 0x7FFFFFFF, 0xFFFFFFFF, 0x7F800000,
                                 0xFF800000, 0x7F7FFFFF, 0xFF7FFFFF, 0xBF800000, 0};

    switch (take(1) % 4) {
    case 0:
        return take(4);
    case 1:
        return word ^ UINT32_C(1) << take(1) % 32;
    case 2:
        return word + take(1) - 128;
    default:
        return extremes[take(1) % COUNT(extremes)];
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint32_t record[gauge_RECORD_WORDS];
    gauge_state state, cold;
    cg_sample now;

    next = data;
    end = data + size;
    gauge_init(&cold);
    state = cold;
    for (uint32_t steps = take(1) % 32; steps > 0; --steps) {
        step(&state);
    }
    now = save(&state, record);
    for (uint32_t changes = 1 + take(1) % 8; changes > 0; --changes) {
        uint32_t *word = record + take(2) % (gauge_RECORD_WORDS - 1);

        *word = changed(*word);
    }
    record[gauge_RECORD_WORDS - 1] = crc32_of(record, gauge_RECORD_WORDS - 1);
    if (gauge_restore(&state, record, &now) != CG_OK) {
        REQUIRE(memcmp(&state, &cold, sizeof cold) == 0);
        ++refused;
        return 0;
    }
    ++restored;
    read_outputs(&state);
    while (next < end) {
        step(&state);
    }
    return 0;
}

#ifdef SEEDED_RUNS
static void scramble(uint8_t *data, size_t size)
{
    static uint64_t seed = 1;

    for (size_t byte = 0; byte < size; ++byte) {
        seed = seed * 6364136223846793005ULL + 1442695040888963407ULL;
        data[byte] = (uint8_t)(seed >> 56);
    }
    next = data;
    end = data + size;
}

int main(void)
{
    uint32_t record[gauge_RECORD_WORDS];
    uint8_t data[320];
    gauge_state old;

    gauge_init(&old);
    for (long run = 0; run < SEEDED_RUNS; ++run) {
        scramble(data, sizeof data);
        LLVMFuzzerTestOneInput(data, sizeof data);
        /* One gauge lives through all runs, and reaches states that no short input does. */
        for (scramble(data, 64); next < end;) {
            step(&old);
        }
        save(&old, record);
    }
    printf("%ld %ld\n", restored, refused);
    return 0;
}
#endif
