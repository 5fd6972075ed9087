/* A bare Cortex-M firmware whose exit code, through semihosting, is the self-test's result. */
#include <stdint.h>

int SELFTEST(void);

static void leave(uint32_t code)
{
    const uint32_t block[2] = {0x20026 /* the application ended */, code};
    register uint32_t call __asm__("r0") = 0x20; /* SYS_EXIT_EXTENDED */
    register const uint32_t *argument __asm__("r1") = block;

    __asm__ volatile("bkpt 0xab" : : "r"(call), "r"(argument) : "memory");
}

static void fault(void)
{
    leave(255);
}

void reset(void)
{
#ifdef __ARM_FP
    *(volatile uint32_t *)0xE000ED88 |= 0xFu << 20; /* CPACR: switch the FPU on */
    __asm__ volatile("dsb; isb");
#endif
    leave((uint32_t)SELFTEST());
}

__attribute__((section(".vectors"), used))
static void (*const vectors[])(void) = {(void (*)(void))0x20004000, reset, fault, fault};
