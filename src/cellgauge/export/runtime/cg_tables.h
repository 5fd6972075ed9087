/* Every table is declared with CG_TABLE and read with CG_READ, so that it can stay in flash. */
#ifndef CG_TABLES_H
#define CG_TABLES_H

#include <stdint.h>

#ifndef CG_READ
#if defined(__AVR__)
#include <avr/pgmspace.h>
#define CG_TABLE PROGMEM
#define CG_READ(table, index)                                                                   \
    __extension__({                                                                             \
        union { __typeof__(+(table)[0]) value; uint32_t bits; } cg_read_;                       \
        if (sizeof *(table) == 2) {                                                             \
            cg_read_.value = (int16_t)pgm_read_word(&(table)[index]);                           \
        } else {                                                                                \
            cg_read_.bits = pgm_read_dword(&(table)[index]);                                    \
        }                                                                                       \
        cg_read_.value;                                                                         \
    })
#else
#define CG_TABLE
#define CG_READ(table, index) ((table)[index])
#endif
#endif

/* For a function that GCC would copy into each of its many callers, even with -Os. */
#if defined(__GNUC__) && defined(__OPTIMIZE_SIZE__)
#define CG_ONE_COPY static __attribute__((noinline, unused))
#else
#define CG_ONE_COPY static inline
#endif

/* The first two slots of every state. Further outputs follow CG_SOC. */
enum { CG_STAGE, CG_SOC };

#endif
