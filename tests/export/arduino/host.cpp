// Runs the sketch on the mocks until the battery's input ends.
#include "Arduino.h"
#include "FuelGauge.ino"

int main()
{
    try {
        for (setup();;) {
            loop();
        }
    } catch (const PowerCut &) {
    }
}
