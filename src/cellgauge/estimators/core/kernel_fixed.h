/* What all fixed-point estimators share. */
#include "state.h"

/* The values of state->stage. GIVEN: the SOC was set, and no sample has come since. */
enum { CG_FRESH, CG_GIVEN, CG_RUNNING };

/* state->soc is in points times 2^24. */
#define CG_FX_POINT 16777216L
#define CG_FX_FULL (100 * CG_FX_POINT)

/* SDCC emits an inline function as well as its copies, and reads slowly through a plain pointer. */
#ifdef __SDCC_mcs51
#define CG_FX_INLINE static
#define CG_ROM __code
#else
#define CG_FX_INLINE static inline
#define CG_ROM
#endif

/* An accepted sample. An absent sensor reads zero. */
typedef struct {
    uint32_t elapsed_ms;
    uint32_t counted_ms; /* the elapsed time, or zero across a gap */
    int32_t voltage_uv;
    int32_t current_ua;
    int32_t temperature_mdegc;
    int32_t mean_current_ua; /* over the elapsed time: current_ua, or zero across a gap */
    int32_t feeder_soc;      /* as state->soc */
} cg_input;

CG_FX_INLINE int32_t cg_fx_clamp(int32_t value, int32_t low, int32_t high)
{
    return value < low ? low : (value > high ? high : value);
}

CG_FX_INLINE int32_t cg_fx_centipercent(int32_t soc)
{
    return (int32_t)((((uint32_t)cg_fx_clamp(soc, 0, CG_FX_FULL) >> 8) * 100U + 32768UL) >> 16);
}

/* 2^24 / 100 is 167772 and 10486 / 65536. */
CG_FX_INLINE int32_t cg_fx_soc(int32_t centipercent)
{
    const uint32_t bounded = (uint32_t)cg_fx_clamp(centipercent, 0, 10000);
    return (int32_t)(bounded * 167772UL + (bounded * 10486UL >> 16));
}
