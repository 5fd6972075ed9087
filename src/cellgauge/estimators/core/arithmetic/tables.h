/* Every table is declared with CG_TABLE and read with CG_READ, so that it can stay in flash. */
#ifndef CG_READ
#if defined(__AVR__)
#include <avr/pgmspace.h>
#define CG_TABLE PROGMEM
static inline int16_t cg_read_int16(const int16_t *at) { return (int16_t)pgm_read_word(at); }
static inline int32_t cg_read_int32(const int32_t *at) { return (int32_t)pgm_read_dword(at); }
static inline float cg_read_float(const float *at) { return pgm_read_float(at); }
#define CG_HOLDS(table, type) __builtin_types_compatible_p(__typeof__(*(table)), type)
#define CG_READ(table, index)                                                                      \
    __builtin_choose_expr(CG_HOLDS(table, int16_t), cg_read_int16,                                 \
                          __builtin_choose_expr(CG_HOLDS(table, int32_t), cg_read_int32,           \
                                                cg_read_float))(&(table)[index])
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

#ifdef __GNUC__
#define CG_OUT_OF_LINE static __attribute__((noinline))
#else
#define CG_OUT_OF_LINE static
#endif
