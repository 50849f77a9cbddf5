// The device arguments of the virtual radio, its faults, and its log. README.md lists them.
#pragma once

#include <SoapySDR/Types.hpp>

#include <complex>
#include <cstdio>
#include <sstream>
#include <string>
#include <vector>

using Sample = std::complex<float>;
using Ticks = long long;

inline std::vector<std::string> split(const std::string &text, char separator) {
    std::vector<std::string> parts;
    std::istringstream stream(text);
    for (std::string part; std::getline(stream, part, separator);) parts.push_back(part);
    return parts;
}

class Options {
public:
    explicit Options(const SoapySDR::Kwargs &args) : args(args) {
        for (const auto &entry : split(text("faults"), '+')) {
            const auto parts = split(entry, ':');
            faults.push_back({parts[0], parts.size() > 1 ? std::stod(parts[1]) : 0,
                              parts.size() > 2 ? std::stod(parts[2]) : 1});
        }
    }

    std::string text(const std::string &key, const std::string &fallback = "") const {
        const auto found = args.find(key);
        return found == args.end() ? fallback : found->second;
    }

    double number(const std::string &key, double fallback = 0) const {
        return args.count(key) ? std::stod(args.at(key)) : fallback;
    }

    // Whether a lasting fault has begun.
    bool has(const char *name, double seconds = 0) const {
        for (const auto &fault : faults)
            if (fault.name == name && fault.seconds <= seconds) return true;
        return false;
    }

    // The amount of a single fault that is due, once; otherwise 0.
    double take(const char *name, double seconds) {
        for (auto fault = faults.begin(); fault != faults.end(); ++fault) {
            if (fault->name != name || fault->seconds > seconds) continue;
            const double amount = fault->amount;
            faults.erase(fault);
            return amount;
        }
        return 0;
    }

private:
    struct Fault {
        std::string name;
        double seconds, amount;
    };
    SoapySDR::Kwargs args;
    std::vector<Fault> faults;
};

// One line an event: what happened, a space, and a value.
class Log {
public:
    explicit Log(const std::string &path) : file(path.empty() ? nullptr : fopen(path.c_str(), "w")) {}
    Log(const Log &) = delete;
    ~Log() {
        if (file) fclose(file);
    }

    void note(const std::string &event, const std::string &value = "") const {
        if (!file) return;
        fprintf(file, "%s %s\n", event.c_str(), value.c_str());
        fflush(file);
    }

    void note(const std::string &event, double value) const {
        char text[32];
        snprintf(text, sizeof text, "%.17g", value);
        note(event, text);
    }

private:
    FILE *file;
};
