// A battery and an INA219, for the mock board and the emulated one. Settings come from the
// environment, and the battery from stdin: lines of milliseconds, volts, amperes, is connected.
#pragma once
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>

inline double setting(const char *name, double otherwise)
{
    return getenv(name) ? atof(getenv(name)) : otherwise;
}

struct Bench {
    const double shunt_ohm = setting("SHUNT_OHM", 0.1), divider = setting("DIVIDER", 1);
    const bool battery_on_vin_plus = setting("BATTERY_ON_VIN_PLUS", 1);
    double volts = 0, amperes = 0, sum_v = 0;
    int left_ms = 0, is_connected = 0, summed_ms = 0;
    uint16_t registers[3] = {0x399F, 0, 0};

    // One millisecond. False at the end of the input.
    bool tick()
    {
        if (--left_ms <= 0 && scanf("%d %lf %lf %d", &left_ms, &volts, &amperes, &is_connected) != 4) {
            return false;
        }
        const int shunt_adc = registers[0] >> 3 & 15, range = 4000 << (registers[0] >> 11 & 3);
        const double shunt_v = (battery_on_vin_plus ? -amperes : amperes) * shunt_ohm;

        sum_v += fmax(-range * 1e-5, fmin(range * 1e-5, shunt_v));
        if (++summed_ms >= 0.532 * (shunt_adc > 8 ? 1 << (shunt_adc - 8) : 1)) {
            registers[1] = (uint16_t)lround(sum_v / summed_ms / 1e-5);
            registers[2] = lround((volts - (battery_on_vin_plus ? shunt_v : 0)) / 0.004) << 3 | 2;
            sum_v = summed_ms = 0;
        }
        if (!is_connected) {
            registers[0] = 0x399F;
        }
        return true;
    }

    bool answers(int address) const { return is_connected && address == 0x40; }

    // With a step of noise, as a real pin has.
    double pin_v() const { return is_connected ? volts * divider + 0.001 * drand48() : 0; }
};
