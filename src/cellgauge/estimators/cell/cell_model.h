/* A cell's equivalent circuit. */
#include "ocv.h"

/* A fitted resistance can be zero, and is divided by. */
#define CG_LEAST_OHM 1e-6f

/* R0, R1 and R2, bilinear between the knots. */
static inline void cg_resistances(const cg_circuit *circuit, float soc_percent, float temperature_c,
                                  float *ohms)
{
    cg_span soc, heat;
    int corner, term;

    cg_place(circuit->soc_percent, circuit->soc_size, soc_percent, &soc);
    cg_place(circuit->temperature_c, circuit->temperature_size, temperature_c, &heat);
    ohms[0] = 0.0f;
    ohms[1] = 0.0f;
    ohms[2] = 0.0f;
    for (corner = 0; corner < 4; ++corner) {
        const int warm = corner / 2, high = corner % 2;
        const int first = 3 * ((warm ? heat.upper : heat.lower) * circuit->soc_size +
                               (high ? soc.upper : soc.lower));
        const float share =
            (warm ? heat.share : 1.0f - heat.share) * (high ? soc.share : 1.0f - soc.share);

        for (term = 0; term < 3; ++term) {
            ohms[term] += share * CG_READ(circuit->resistances_ohm, first + term);
        }
    }
}

/* The SOC at which the cell shows this sample, after a long load of `before_a`. */
static inline float cg_soc_under_load(const cg_circuit *circuit, const cg_input *in, float before_a)
{
    float soc_percent = 50.0f, reach = 25.0f;
    int halving;

    for (halving = 0; halving < CG_BISECTIONS; ++halving, reach *= 0.5f) {
        float ohms[3], drop_v;

        cg_resistances(circuit, soc_percent, in->temperature_c, ohms);
        drop_v = ohms[0] * in->current_a + (ohms[1] + ohms[2]) * before_a;
        soc_percent +=
            cg_ocv_v(&circuit->ocv, soc_percent) + drop_v < in->voltage_v ? reach : -reach;
    }
    return soc_percent;
}

static inline float cg_counted_percent(const cg_circuit *circuit, float current_a, float elapsed_s)
{
    const float stored_a = current_a > 0.0f ? current_a * circuit->efficiency : current_a;
    return stored_a * elapsed_s * circuit->percent_per_coulomb;
}
