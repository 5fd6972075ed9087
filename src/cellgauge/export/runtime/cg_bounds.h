/* What a state can hold. A record's CRC shows only that it is as it was saved: the state may have
 * been overwritten before that, and a step would then index or overflow with it. So a kind may
 * define cg_<kind>_is_sound, which restoring calls. The cores include this. */
#if !defined(CG_BOUNDS_H) && !defined(CG_NO_SAVED_STATE)
#define CG_BOUNDS_H

/* The slots from `first` to `last` each lie from `low` to `high`. */
typedef struct {
    int16_t first, last;
    cg_slot low, high;
} cg_bounds;

/* NaN is not. */
static inline int cg_is_within(cg_slot value, cg_slot low, cg_slot high)
{
    return value >= low && value <= high;
}

CG_ONE_COPY int cg_meets(const cg_slot *state, const cg_bounds *row, int rows)
{
    int slot;

    for (; rows > 0; --rows, ++row) {
        for (slot = CG_READ(&row->first, 0); slot <= CG_READ(&row->last, 0); ++slot) {
            if (!cg_is_within(state[slot], CG_READ(&row->low, 0), CG_READ(&row->high, 0))) {
                return 0;
            }
        }
    }
    return 1;
}

#define CG_MEETS(state, table) cg_meets(state, table, (int)(sizeof(table) / sizeof(cg_bounds)))

/* What holds for every kind. */
static inline int cg_is_sound(const cg_slot *state, int size)
{
    while (size-- > 0) {
        if (!cg_is_within(state[size], -CG_MOST_IN_A_SLOT, CG_MOST_IN_A_SLOT)) {
            return 0;
        }
    }
    return cg_is_within(state[CG_STAGE], CG_FRESH, CG_RUNNING) &&
           cg_is_within(state[CG_SOC], 0, CG_MOST_SOC);
}

#endif
