#pragma once
#include <vector>

#include "Arduino.h"

inline struct {
    std::vector<uint8_t> sent;
    int address, pointer, unread;

    void begin() {}
    void setWireTimeout(uint32_t, bool) {}
    void beginTransmission(uint8_t to) { address = to, sent.clear(); }
    void write(uint8_t value) { sent.push_back(value); }
    int endTransmission()
    {
        if (!bench.answers(address)) {
            return 2;
        }
        pointer = sent.at(0);
        if (sent.size() == 3) {
            bench.registers[pointer] = sent[1] << 8 | sent[2];
        }
        return 0;
    }
    int requestFrom(uint8_t from, uint8_t count) { return unread = bench.answers(from) ? count : 0; }
    int read() { return unread ? bench.registers[pointer] >> 8 * --unread & 0xFF : -1; }
} Wire;
