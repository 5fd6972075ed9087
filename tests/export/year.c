/* Half an hour out and half an hour in, for a year. Prints the SOC after 30 and 365 days. */
#include "under_test.h"

int main(void)
{
    MODEL(state) state;
    cg_sample sample = {0, 3840000, 0, 25000};

    MODEL(init)(&state);
    take(&state, &sample);
    sample.elapsed_ms = 1000;
    for (long second = 1; second <= 365 * 86400L; ++second) {
        const long into = second % 3600, out_s = into < 1800 ? into : 3600 - into;

        sample.current_ua = into > 0 && into <= 1800 ? -2000000 : 2000000;
        sample.voltage_uv = (int32_t)(3840000 - 90 * out_s + sample.current_ua / 25);
        if (take(&state, &sample) != CG_OK) {
            return 1;
        }
        if (second == 30 * 86400L || second == 365 * 86400L) {
            printf("%ld ", (long)MODEL(soc_centipercent)(&state));
        }
    }
    return 0;
}
