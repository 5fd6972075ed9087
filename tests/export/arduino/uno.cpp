// Runs a sketch's flash.bin on an ATmega328P in simavr, keeping its EEPROM in eeprom.bin.
// The lowest address that the stack reached goes to stderr.
#include <cstring>
#include <fstream>

#include "bench.h"
extern "C" {
#include <simavr/sim_avr.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_eeprom.h>
#include <simavr/avr_uart.h>
}

enum { TWSR = 0xB9, TWDR = 0xBB, TWCR = 0xBC, TWEN = 4, TWSTO = 16, TWSTA = 32, TWEA = 64 };
enum { STARTED = 0x08, RESTARTED = 0x10, WRITING = 0x18, SENT = 0x28, READING = 0x40 };
enum { RECEIVED = 0x50, IDLE = 0xF8, NACK = 8 };
enum { UCSR0B = 0xC1 };

static Bench bench;
static avr_t *avr;

static avr_irq_t *line(uint32_t port, int index) { return avr_io_getirq(avr, port, index); }

static void on_letter(avr_irq_t *, uint32_t letter, void *) { putchar(letter); }

// The I2C port as the ATmega328P's data sheet has it, since simavr's own misleads code that polls.
static void on_i2c_control(avr_t *, avr_io_addr_t, uint8_t control, void *)
{
    static int count, pointer, word;
    uint8_t &status = avr->data[TWSR], &data = avr->data[TWDR];

    if (!(control & TWEN) || control & TWSTO) {
        status = IDLE;
    } else if (control & TWSTA) {
        status = status == IDLE ? STARTED : RESTARTED;
    } else if (status == STARTED || status == RESTARTED) {
        status = (data & 1 ? READING : WRITING) + (bench.answers(data >> 1) ? 0 : NACK);
        count = 0, word = bench.registers[pointer];
    } else if (status == WRITING || status == SENT) {
        word = word << 8 & 0xFF00 | data;
        if (++count == 1) {
            pointer = data;
        } else if (count == 3) {
            bench.registers[pointer] = word;
        }
        status = SENT;
    } else if (status == READING || status == RECEIVED) {
        data = count++ ? word : word >> 8;
        status = RECEIVED + (control & TWEA ? 0 : NACK);
    } else {
        abort();
    }
    avr->data[TWCR] = control & ~TWSTO;
}

int main()
{
    uint8_t stored[1024], paint = 0xA5;
    avr_eeprom_desc_t eeprom = {stored, 0, sizeof stored};
    uint32_t no_flags = 0;
    int lowest = setting("HEAP_START", 0);

    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr->frequency = 16000000;
    avr->vcc = avr->avcc = 5000;
    std::ifstream("flash.bin", std::ios::binary).read((char *)avr->flash, avr->flashend + 1);
    memset(stored, 0xFF, sizeof stored);
    std::ifstream("eeprom.bin", std::ios::binary).read((char *)stored, sizeof stored);
    avr_ioctl(avr, AVR_IOCTL_EEPROM_SET, &eeprom);
    // Or simavr sleeps in real time whenever the UART is polled.
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    avr_irq_register_notify(line(AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_letter, NULL);
    avr->io[AVR_DATA_TO_IO(TWCR)].w.c = on_i2c_control;
    avr->io[AVR_DATA_TO_IO(TWDR)].w.c = NULL;
    avr->io[AVR_DATA_TO_IO(TWDR)].r.c = NULL;
    avr->data[TWSR] = IDLE;
    // simavr would mark the UART as busy for good when Arduino's start-up switches it off.
    avr->data[UCSR0B] = 0;
    memset(avr->data + lowest, paint, avr->ramend + 1 - lowest);
    for (avr_cycle_count_t until = 16000; bench.tick(); until += 16000) {
        // In millivolts. simavr scales by 1023 where the chip scales by 1024.
        avr_raise_irq(line(AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), lround(1001 * bench.pin_v()));
        while (avr->cycle < until) {
            if (avr_run(avr) != cpu_Running) {
                return 1;
            }
        }
    }
    avr_ioctl(avr, AVR_IOCTL_EEPROM_GET, &eeprom);
    std::ofstream("eeprom.bin", std::ios::binary).write((char *)eeprom.ee, sizeof stored);
    while (avr->data[lowest] == paint) {
        ++lowest;
    }
    fprintf(stderr, "%d", lowest);
}
