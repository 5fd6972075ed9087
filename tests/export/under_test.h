/* Calls the model that the macros NAME, HEADER and CELLS describe. */
#include <stdio.h>
#include <string.h>

#include HEADER

#define JOINED(name, end) name##_##end
#define OF(name, end) JOINED(name, end)
#define MODEL(end) OF(NAME, end)

static cg_status take(MODEL(state) *state, const cg_sample *sample)
{
#if CELLS
    int32_t cells_uv[CELLS];
    for (int cell = 0; cell < CELLS; ++cell) {
        cells_uv[cell] = sample->voltage_uv / CELLS + cell * (sample->current_ua % 1000);
    }
    return MODEL(step_cells)(state, sample, cells_uv);
#else
    return MODEL(step)(state, sample);
#endif
}
