// As much of an Arduino as the sketch uses, on the host.
#pragma once
#include <iostream>

#include "bench.h"

struct __FlashStringHelper;
#define F(text) ((const __FlashStringHelper *)(text))
enum { A0 = 14, INTERNAL = 3 };

struct PowerCut {};
inline Bench bench;
inline uint32_t clock_ms = setting("START_MS", 0);
inline double reference_v = 5;

inline uint32_t millis() { return clock_ms; }
inline void delay(uint32_t ms)
{
    for (; ms; --ms, ++clock_ms) {
        if (!bench.tick()) {
            throw PowerCut();
        }
    }
}
inline void analogReference(int mode) { reference_v = mode == INTERNAL ? 1.1 : 5; }
inline int analogRead(int) { return fmin(1023, 1024 * bench.pin_v() / reference_v); }
inline int analogReadMilliVolts(int) { return 1000 * bench.pin_v(); }

struct Print {
    void begin(uint32_t) {}
    explicit operator bool() const { return true; }
    void print(const __FlashStringHelper *text) { std::cout << (const char *)text; }
    void print(char letter) { std::cout << letter; }
    void print(uint32_t number) { std::cout << number; }
    void println(const __FlashStringHelper *text = F("")) { std::cout << (const char *)text << "\r\n"; }
};
inline Print Serial;
