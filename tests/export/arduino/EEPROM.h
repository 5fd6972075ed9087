// Kept in eeprom.bin. Each write's address goes to stderr, and write number CUT_AT_WRITE is torn.
#pragma once
#include <fstream>
#include <vector>

#include "Arduino.h"

inline struct MockEeprom {
    std::vector<char> bytes = std::vector<char>(1024, -1);
    long writes_left = setting("CUT_AT_WRITE", -1);

    MockEeprom() { std::ifstream("eeprom.bin", std::ios::binary).read(bytes.data(), bytes.size()); }
    uint16_t length() const { return bytes.size(); }
    uint8_t read(int address) const { return bytes.at(address); }
    void write(int address, uint8_t value)
    {
        const bool is_torn = --writes_left == 0;

        bytes.at(address) = is_torn ? ~value : value;
        std::cerr << address << ' ';
        if (is_torn) {
            throw PowerCut();
        }
    }
#if defined(ARDUINO_ARCH_AVR)
    ~MockEeprom() { store(); }
#else
    void begin(size_t size) { bytes.resize(size); }
    bool commit() { return store(); }
#endif

private:
    bool store() { return !!std::ofstream("eeprom.bin", std::ios::binary).write(bytes.data(), bytes.size()); }
} EEPROM;
