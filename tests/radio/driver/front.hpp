// The settings of the virtual radio: what each personality lists, takes and reads back.
#pragma once

#include "options.hpp"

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
        : options(args), log(options.text("log")), personality(options.text("personality", "usrp")),
          isUsrp(personality == "usrp"), isLime(personality == "lime" || personality == "mini") {
        if (options.has("denied")) throw std::runtime_error("usb_open: LIBUSB_ERROR_ACCESS");
        if (options.has("busy")) throw std::runtime_error("usb_claim_interface: LIBUSB_ERROR_BUSY");
        log.note("master_clock_rate", options.number("master_clock_rate"));
    }

    std::string getDriverKey() const override { return isNameless() ? "other" : isUsrp ? "b200" : "FX3"; }
    std::string getHardwareKey() const override {
        return isNameless() ? "Other" : isUsrp ? "B210" : personality == "mini" ? "LimeSDR-Mini" : "LimeSDR-USB";
    }
    size_t getNumChannels(int) const override { return isUsrp || personality == "lime" ? 2 : 1; }
    bool getFullDuplex(int, size_t) const override { return isUsrp || isLime; }

    Names listAntennas(int way, size_t) const override {
        const bool isTx = way == SOAPY_SDR_TX;
        if (isUsrp) return isTx ? Names{"TX/RX"} : Names{"TX/RX", "RX2"};
        if (personality == "mini")
            return isTx ? Names{"NONE", "BAND1", "BAND2", "Auto"} : Names{"NONE", "LNAH", "LNAL_NC", "LNAW", "Auto"};
        if (isLime) return isTx ? Names{"NONE", "BAND1", "BAND2"} : Names{"NONE", "LNAH", "LNAL", "LNAW", "LB1", "LB2"};
        return {};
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
        if (isUsrp) return {0, way == SOAPY_SDR_TX ? 89.75 : 76};
        return isLime ? SoapySDR::Range(-12, way == SOAPY_SDR_TX ? 64 : 61) : SoapySDR::Range();
    }
    void setGain(int way, size_t, double db) override {
        log.note(event(way, "gain"), db);
        if (isUsrp || isLime) sides[way].gainDb = db;
    }
    double getGain(int way, size_t) const override { return sides[way].gainDb; }

    Ranges getBandwidthRange(int way, size_t) const override {
        if (isUsrp) return {{0.2e6, 56e6}};
        return isLime ? Ranges{{way == SOAPY_SDR_TX ? 5e6 : 1.4e6, 130e6}} : Ranges{};
    }
    void setBandwidth(int way, size_t, double hz) override {
        log.note(event(way, "bandwidth"), hz);
        if (isUsrp || isLime) sides[way].bandwidthHz = hz;
    }
    double getBandwidth(int way, size_t) const override { return sides[way].bandwidthHz; }

    Ranges getSampleRateRange(int, size_t) const override { return {{0.1e6, personality == "mini" ? 30.72e6 : 61.44e6}}; }
    void setSampleRate(int way, size_t, double hz) override {
        log.note(event(way, "rate"), sides[way].rateHz = options.number("coerce", hz));
    }
    // A LimeSDR reads back its fractional PLL, and counts time by the rate that it was given.
    double getSampleRate(int way, size_t) const override { return sides[way].rateHz * (isLime ? 1 + 4e-7 : 1); }

    Ranges getFrequencyRange(int, size_t) const override { return {isLime ? SoapySDR::Range(10e6, 3.8e9) : SoapySDR::Range(50e6, 6e9)}; }
    Names listFrequencies(int, size_t) const override { return isUsrp || isLime ? Names{"RF", "BB"} : Names{"RF"}; }
    void setFrequency(int way, size_t channel, double hz, const SoapySDR::Kwargs &args) override {
        const double offset = isUsrp ? Options(args).number("OFFSET") : 0;
        setFrequency(way, channel, "RF", hz + offset, {});
        setFrequency(way, channel, "BB", -offset, {});
    }
    void setFrequency(int way, size_t, const std::string &name, double hz, const SoapySDR::Kwargs &) override {
        log.note(event(way, name), (name == "RF" ? sides[way].rfHz : sides[way].basebandHz) = hz);
    }
    double getFrequency(int way, size_t) const override { return sides[way].rfHz + sides[way].basebandHz; }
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
    std::string readSensor(const std::string &) const override { return options.has("unlocked") ? "false" : "true"; }

protected:
    static std::string event(int way, const std::string &name) { return (way == SOAPY_SDR_TX ? "tx_" : "rx_") + name; }
    bool isNameless() const { return options.number("nameless") != 0 || !(isUsrp || isLime); }
    bool hasPulses() const { return timeSource != "none" && !options.has("no_pps"); }

    struct Side {
        double rateHz = 0, rfHz = 0, basebandHz = 0, gainDb = 0, bandwidthHz = 0;
        std::string antenna = "NONE";
    };

    mutable Options options;
    Log log;
    const std::string personality;
    const bool isUsrp, isLime;
    Side sides[2];
    std::string clockSource = "internal", timeSource = "none";
};
