/* A share against a voltage, in straight segments. */
#include "../core/arithmetic/ratio.h"

/* A share of 1. */
#define CG_FX_WHOLE INT32_C(16777216)

/* A row per segment, from the top. FALL is the share lost down to the next row, where a printed
 * table may jump. A voltage of -1 ends the rows. */
enum { CG_FX_TOP_UV, CG_FX_TOP_SHARE, CG_FX_FALL, CG_FX_SEGMENT };

static int32_t cg_fx_share_at(const int32_t CG_ROM *row, int32_t voltage_uv)
{
    voltage_uv = cg_fx_clamp(voltage_uv, 0, CG_READ(row, CG_FX_TOP_UV));
    while (voltage_uv <= CG_READ(row, CG_FX_SEGMENT)) {
        row += CG_FX_SEGMENT;
    }
    voltage_uv = CG_READ(row, CG_FX_TOP_UV) - voltage_uv;
    return cg_fx_clamp(CG_READ(row, CG_FX_TOP_SHARE) -
                           cg_fx_ratio(CG_READ(row, CG_FX_FALL), voltage_uv,
                                       CG_READ(row, CG_FX_TOP_UV) - CG_READ(row, CG_FX_SEGMENT)),
                       0, CG_FX_WHOLE);
}
