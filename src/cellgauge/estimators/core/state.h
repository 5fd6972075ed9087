/* A state as a row of slots, for the code that treats them all alike. */
#include "arithmetic/tables.h"

#define CG_SLOTS(state) ((cg_slot *)(void *)(state))
#define CG_CONST_SLOTS(state) ((const cg_slot *)(const void *)(state))
#define CG_LENGTH(array) ((int)(sizeof(array) / sizeof(*(array))))
#define CG_SLOT_COUNT(state) ((int)(sizeof(*(state)) / sizeof(cg_slot)))

/* Volatile, or the compiler calls memset, which a firmware would have to link. */
static inline void cg_clear(volatile cg_slot *slots, int count)
{
    int slot;

    for (slot = 0; slot < count; ++slot) {
        slots[slot] = 0;
    }
}
