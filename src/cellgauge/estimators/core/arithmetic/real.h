/* `cg_real` as a float. Code that keeps to these names also runs in integers, by real_fixed.h. */
#include "../kernel.h"

typedef float cg_real;

#define CG_ADD(a, b) ((a) + (b))
#define CG_SUB(a, b) ((a) - (b))
#define CG_MUL(a, b) ((a) * (b))
#define CG_DIV(a, b) ((a) / (b))
#define CG_MUL_ADD(a, b, c) ((a) * (b) + (c))
#define CG_SQRT(a) cg_sqrt(a)
#define CG_MIN(a, b) cg_min(a, b)
#define CG_MAX(a, b) cg_max(a, b)
#define CG_ABS(a) cg_abs(a)
#define CG_CLAMP(a, low, high) cg_clamp(a, low, high)
