/* The frame of a saved state. The model's header gives the layout. */
#ifndef CG_RECORD_H
#define CG_RECORD_H

#include <stdint.h>

enum { CG_RECORD_FORMAT, CG_RECORD_MODEL, CG_RECORD_VOLTAGE, CG_RECORD_SLOTS };

/* "CG", and version 1 of the layout. */
#define CG_RECORD_VERSION_1 0x43470001UL
/* A cold start that reads this far from the saved SOC means another battery. */
#define CG_SWAPPED_CENTIPERCENT 2000

/* Moves a slot to a word and back without changing a bit. */
typedef union {
    uint32_t word;
    int32_t whole;
    float real;
} cg_bits;

/* CRC-32, as zlib gives it for the words in little-endian order. */
static uint32_t cg_crc(const uint32_t *words, int count)
{
    uint32_t crc = 0xFFFFFFFFUL;
    int bit;

    while (count-- > 0) {
        crc ^= *words++;
        for (bit = 0; bit < 32; ++bit) {
            crc = (crc >> 1) ^ ((crc & 1U) ? (uint32_t)0xEDB88320UL : 0U);
        }
    }
    return ~crc;
}

/* Whether two readings are further apart than `limit`; nothing can overflow. */
static int cg_differ(int32_t a, int32_t b, uint32_t limit)
{
    return (a > b ? (uint32_t)a - (uint32_t)b : (uint32_t)b - (uint32_t)a) > limit;
}

#endif
