// What the virtual radio hears besides its cable: noise, and recordings on their carriers.
#pragma once

#include "cable.hpp"

class Scene {
public:
    explicit Scene(const Options &options) : noise(options.number("noise")) {
        for (const auto &entry : split(options.text("hear"), '+')) {
            const auto parts = split(entry, '@');
            FILE *file = fopen(parts.at(0).c_str(), "rb");
            if (!file) throw std::runtime_error("cannot read " + parts[0]);
            fseek(file, 0, SEEK_END);
            std::vector<Sample> samples(ftell(file) / sizeof(Sample));
            rewind(file);
            samples.resize(fread(samples.data(), sizeof(Sample), samples.size(), file));
            fclose(file);
            stations.push_back({std::move(samples), std::stod(parts.at(1))});
        }
    }

    // A station whose carrier is within the samples is heard whole, aliases and all.
    void hear(Ticks tick, Sample *samples, size_t count, double centreHz, double rateHz) {
        for (size_t i = 0; i < count; i++) samples[i] = noise == 0 ? 0 : noise * Sample(normal(), normal());
        for (const auto &station : stations) {
            const double step = (station.carrierHz - centreHz) / rateHz;
            for (size_t done = 0; std::abs(step) < 0.5 && done < count;) {
                const size_t from = (tick + done) % station.samples.size();
                const size_t run = std::min(count - done, station.samples.size() - from);
                addTurned(&station.samples[from], samples + done, run, step * (tick + done), step);
                done += run;
            }
        }
    }

private:
    // Of variance 1/2: the sum of the four quarters of a xorshift generator's word.
    float normal() {
        state ^= state << 13, state ^= state >> 7, state ^= state << 17;
        const int sum = short(state) + short(state >> 16) + short(state >> 32) + short(state >> 48);
        return sum * (1 / 53510.0f);
    }

    struct Station {
        std::vector<Sample> samples;
        double carrierHz;
    };
    std::vector<Station> stations;
    float noise;
    unsigned long long state = 0x9e3779b97f4a7c15;
};
