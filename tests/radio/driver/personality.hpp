// What each radio that is imitated says of itself, and the sizes of its buffers.
#pragma once

#include "options.hpp"

#include <stdexcept>

enum class Driver { Uhd, Lime, BladeRf, Pluto, HackRf, SdrPlay, Plain };

struct Personality {
    const char *name;
    Driver driver;
    const char *driverKey, *hardwareKey;
    size_t channels;
    bool isFullDuplex, hasTime;
    double minHz, maxHz, minTxGainDb, maxTxGainDb, minRxGainDb, maxRxGainDb;
    // The samples in each packet or buffer that goes to the radio.
    Ticks txBuffer;
};

inline const Personality &personalityNamed(const std::string &name) {
    static const Personality all[] = {
        {"usrp", Driver::Uhd, "b200", "B210", 2, true, true, 50e6, 6e9, 0, 89.75, 0, 76, 2040},
        {"n210", Driver::Uhd, "usrp2", "N210r4", 1, true, true, 400e6, 4.4e9, 0, 31.5, 0, 38, 363},
        {"lime", Driver::Lime, "FX3", "LimeSDR-USB", 2, true, true, 10e6, 3.8e9, -12, 64, -12, 61, 1020},
        {"mini", Driver::Lime, "FT601", "LimeSDR-Mini", 1, true, true, 10e6, 3.8e9, -12, 64, -12, 61, 1020},
        {"lime-ng", Driver::Lime, "limesuiteng", "LimeSDR-USB", 2, true, true, 10e6, 3.8e9, -12, 64, -12, 61, 1020},
        {"mini-ng", Driver::Lime, "limesuiteng", "LimeSDR-Mini", 1, true, true, 10e6, 3.8e9, -12, 64, -12, 61, 1020},
        {"bladerf", Driver::BladeRf, "bladeRF", "bladerf2", 2, true, true, 70e6, 6e9, -23.75, 66, -15, 60, 4096},
        {"pluto", Driver::Pluto, "PlutoSDR", "ADALM-PLUTO", 1, true, false, 70e6, 6e9, 0, 89, 0, 73, 4096},
        {"hackrf", Driver::HackRf, "HackRF", "HackRF One", 1, false, false, 0, 7.25e9, 0, 61, 0, 116, 131072},
        {"sdrplay", Driver::SdrPlay, "SDRplay", "RSP1A", 1, false, false, 1e3, 2e9, 0, 0, 0, 48, 65536},
        {"plain", Driver::Plain, "other", "Other", 1, false, false, 50e6, 6e9, 0, 0, 0, 0, 2040},
    };
    for (const auto &personality : all)
        if (name == personality.name) return personality;
    throw std::runtime_error("no personality " + name);
}
