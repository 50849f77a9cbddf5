// The settings of the virtual radio: what each personality lists, takes and reads back.
#pragma once

#include "personality.hpp"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Logger.hpp>

#include <algorithm>
#include <cmath>
#include <stdexcept>

class Front : public SoapySDR::Device {
public:
    using Names = std::vector<std::string>;
    using Ranges = SoapySDR::RangeList;

    explicit Front(const SoapySDR::Kwargs &args)
        : options(args), log(options.text("log")), model(personalityNamed(options.text("personality", "usrp"))),
          personality(model.name), isUsrp(is(Driver::Uhd)), isLime(is(Driver::Lime)), isPlain(is(Driver::Plain)),
          isLimeNg(personality == "lime-ng" || personality == "mini-ng"),
          masterClockHz(personality == "n210" ? 100e6 : options.number("master_clock_rate", 16e6)) {
        if (options.has("denied")) throw std::runtime_error("usb_open: LIBUSB_ERROR_ACCESS");
        if (options.has("busy")) throw std::runtime_error("usb_claim_interface: LIBUSB_ERROR_BUSY");
        log.note("master_clock_rate", options.number("master_clock_rate"));
    }

    std::string getDriverKey() const override { return isNameless() ? "other" : model.driverKey; }
    std::string getHardwareKey() const override { return isNameless() ? "Other" : model.hardwareKey; }
    size_t getNumChannels(int way) const override {
        return way == SOAPY_SDR_TX && is(Driver::SdrPlay) ? 0 : model.channels;
    }
    bool getFullDuplex(int, size_t) const override { return model.isFullDuplex; }

    Names listAntennas(int way, size_t) const override {
        const bool isTx = way == SOAPY_SDR_TX;
        if (isUsrp) return isTx ? Names{"TX/RX"} : Names{"TX/RX", "RX2"};
        if (isLimeNg) return isTx ? Names{"None", "Band1", "Band2"} : Names{"None", "LNAH", "LNAL", "LNAW"};
        if (personality == "mini")
            return isTx ? Names{"NONE", "BAND1", "BAND2", "Auto"} : Names{"NONE", "LNAH", "LNAL_NC", "LNAW", "Auto"};
        if (isLime) return isTx ? Names{"NONE", "BAND1", "BAND2"} : Names{"NONE", "LNAH", "LNAL", "LNAW", "LB1", "LB2"};
        if (is(Driver::BladeRf)) return {isTx ? "TX" : "RX"};
        if (is(Driver::Pluto)) return {isTx ? "A" : "A_BALANCED"};
        return isPlain ? Names{} : Names{"TX/RX"};
    }
    void setAntenna(int way, size_t channel, const std::string &name) override {
        const Names listed = listAntennas(way, channel);
        if (!std::count(listed.begin(), listed.end(), name)) throw std::runtime_error("unknown antenna " + name);
        log.note(event(way, "antenna"), sides[way].antenna = name);
    }
    std::string getAntenna(int way, size_t) const override {
        if (sides[way].antenna != "Auto") return sides[way].antenna;
        if (way == SOAPY_SDR_TX) return sides[way].rfHz < 2e9 ? "BAND2" : "BAND1";
        return sides[way].rfHz < 1.7e9 ? "LNAW" : "LNAH";
    }

    SoapySDR::Range getGainRange(int way, size_t) const override {
        if (way == SOAPY_SDR_TX) return {model.minTxGainDb, model.maxTxGainDb};
        return {model.minRxGainDb, model.maxRxGainDb};
    }
    void setGain(int way, size_t, double db) override {
        log.note(event(way, "gain"), db);
        if (!isPlain) sides[way].gainDb = db;
    }
    double getGain(int way, size_t) const override { return sides[way].gainDb; }

    Ranges getBandwidthRange(int way, size_t) const override {
        if (isLime) return {{way == SOAPY_SDR_TX ? 5e6 : 1.4e6, 130e6}};
        if (!is(Driver::HackRf)) return isPlain ? Ranges{} : Ranges{{0.2e6, 56e6}};
        Ranges widths;
        for (double mhz : {1.75, 2.5, 3.5, 5., 5.5, 6., 7., 8., 9., 10., 12., 14., 15., 20., 24., 28.})
            widths.emplace_back(mhz * 1e6, mhz * 1e6);
        return widths;
    }
    void setBandwidth(int way, size_t, double hz) override {
        log.note(event(way, "bandwidth"), hz);
        if (!isPlain) sides[way].bandwidthHz = hz;
    }
    double getBandwidth(int way, size_t) const override { return sides[way].bandwidthHz; }

    double getMasterClockRate() const override { return isUsrp ? masterClockHz : 0; }
    Ranges getSampleRateRange(int, size_t) const override {
        Ranges rates;
        if (dividesClock()) {
            for (int ratio = 512; ratio >= (personality == "n210" ? 4 : 1); ratio -= ratio > 256 ? 4 : ratio > 128 ? 2 : 1)
                rates.emplace_back(masterClockHz / ratio, masterClockHz / ratio);
        } else if (is(Driver::HackRf)) {
            for (double hz = 1e6; hz <= 20e6; hz += 1e6) rates.emplace_back(hz, hz);
        } else {
            rates.emplace_back(is(Driver::BladeRf) ? 520834 : 0.1e6, personality == "mini" ? 30.72e6 : 61.44e6);
        }
        return rates;
    }
    void setSampleRate(int way, size_t, double hz) override {
        if (dividesClock()) {
            // A B2xx that was given no master clock moves it to a power of two times the rate.
            if (personality == "usrp" && options.number("master_clock_rate") == 0)
                for (masterClockHz = hz; masterClockHz <= 30.72e6;) masterClockHz *= 2;
            const double ratio = std::max(1.0, std::round(masterClockHz / hz));
            log.note(event(way, "ratio"), ratio);
            hz = masterClockHz / ratio;
        }
        log.note(event(way, "rate"), sides[way].rateHz = options.number("coerce", hz));
    }
    // A LimeSDR reads back its fractional PLL, and counts time by the rate that it was given.
    double getSampleRate(int way, size_t) const override { return sides[way].rateHz * (isLime ? 1 + 4e-7 : 1); }

    Ranges getFrequencyRange(int, size_t) const override { return {{model.minHz, model.maxHz}}; }
    Names listFrequencies(int, size_t) const override { return isUsrp || isLime ? Names{"RF", "BB"} : Names{"RF"}; }
    void setFrequency(int way, size_t, double hz, const SoapySDR::Kwargs &args) override {
        const double offset = isUsrp || isLimeNg ? Options(args).number("OFFSET") : 0;
        tune(way, "RF", hz + offset);
        tune(way, "BB", -offset);
    }
    void setFrequency(int way, size_t, const std::string &name, double hz, const SoapySDR::Kwargs &) override {
        tune(way, name, hz);
        if (isLimeNg && name == "RF") throw std::runtime_error("setFrequency(RF) unknown name");
    }
    // LimeSuite reads back only the offset that it chose itself, not one that was set as `BB`.
    double getFrequency(int way, size_t) const override { return isLime && !isLimeNg ? sides[way].rfHz : carrierHz(way); }
    double getFrequency(int way, size_t, const std::string &name) const override {
        return name == "RF" ? sides[way].rfHz : sides[way].basebandHz;
    }

    Names listClockSources() const override { return isUsrp ? Names{"internal", "external", "gpsdo"} : Names{}; }
    void setClockSource(const std::string &name) override {
        if (isUsrp) log.note("clock_source", clockSource = name);
    }
    std::string getClockSource() const override { return isUsrp ? clockSource : ""; }
    Names listTimeSources() const override { return isUsrp ? Names{"none", "internal", "external", "gpsdo"} : Names{}; }
    void setTimeSource(const std::string &name) override {
        if (isUsrp) log.note("time_source", timeSource = name);
    }
    std::string getTimeSource() const override { return isUsrp ? timeSource : ""; }
    Names listSensors() const override { return isUsrp ? Names{"ref_locked"} : Names{}; }

protected:
    static std::string event(int way, const std::string &name) { return (way == SOAPY_SDR_TX ? "tx_" : "rx_") + name; }
    bool isNameless() const { return options.number("nameless") != 0 || isPlain; }
    bool is(Driver driver) const { return model.driver == driver; }
    // Nameless, a USRP stands for an unknown radio, and those are taken to list their true rates.
    bool dividesClock() const { return isUsrp && !isNameless(); }
    double carrierHz(int way) const { return sides[way].rfHz + sides[way].basebandHz; }
    void tune(int way, const std::string &name, double hz) {
        log.note(event(way, name), (name == "RF" ? sides[way].rfHz : sides[way].basebandHz) = hz);
    }
    bool hasPulses() const { return timeSource != "none" && !options.has("no_pps"); }

    struct Side {
        double rateHz = 0, rfHz = 0, basebandHz = 0, gainDb = 0, bandwidthHz = 0;
        std::string antenna = "NONE";
    };

    mutable Options options;
    Log log;
    const Personality &model;
    const std::string personality;
    const bool isUsrp, isLime, isPlain, isLimeNg;
    double masterClockHz;
    Side sides[2];
    std::string clockSource = "internal", timeSource = "none";
};
