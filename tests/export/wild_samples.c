/* Prints: samples accepted, the lowest and highest SOC, and refusals that changed the state. */
#include "under_test.h"

static uint64_t seed = 1;

static uint32_t random_bits(void)
{
    seed = seed * 6364136223846793005ULL + 1442695040888963407ULL;
    return (uint32_t)(seed >> 32);
}

static int32_t reading(int32_t low, int32_t high)
{
    const int32_t extremes[] = {INT32_MIN, INT32_MAX, 0, low, high, (int32_t)random_bits()};
    const uint32_t choice = random_bits() % 24, span = (uint32_t)high - (uint32_t)low + 1;
    return choice < 6 ? extremes[choice] : (int32_t)(low + (int64_t)(random_bits() % span));
}

int main(void)
{
    MODEL(state) state, before;
    long accepted = 0, lowest = 10000, highest = 0, changed = 0;

    MODEL(init)(&state);
    for (long count = 0; count < 1000000; ++count) {
        const uint32_t bits = random_bits();
        const uint32_t times_ms[] = {0, 1, 1000, 1000, 3600000, UINT32_MAX, bits, bits % 20000};
        const int32_t most_ua = count / 1000 % 2 ? MOST_UA : MOST_UA / 50;
        const cg_sample sample = {times_ms[random_bits() % 8], reading(LOW_UV, HIGH_UV),
                                  reading(-most_ua, most_ua), reading(-80000, 150000)};

        if (bits % 5000 == 0) {
            MODEL(init)(&state);
        } else if (bits % 5000 == 1) {
            MODEL(set_soc)(&state, reading(0, 10000));
        }
        before = state;
        if (take(&state, &sample) == CG_OK) {
            ++accepted;
        } else {
            changed += memcmp(&before, &state, sizeof state) != 0;
        }
        const long soc = MODEL(soc_centipercent)(&state);
        lowest = soc < lowest ? soc : lowest;
        highest = soc > highest ? soc : highest;
    }
    printf("%ld %ld %ld %ld\n", accepted, lowest, highest, changed);
    return 0;
}
