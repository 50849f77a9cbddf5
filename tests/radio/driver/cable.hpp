// A cable from a radio's output to its own input, or between two radios in two processes.
#pragma once

#include "options.hpp"

#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <cmath>
#include <stdexcept>

inline double wallSeconds() {
    timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec * 1e-9;
}

// Adds `samples` to `sum`, turned by a phase that starts at `turns` and grows by `step`.
inline void addTurned(const Sample *samples, Sample *sum, size_t count, double turns, double step) {
    Sample phasor(std::polar(1.0, 2 * M_PI * std::fmod(turns, 1.0)));
    const Sample advance(std::polar(1.0, 2 * M_PI * step));
    for (size_t i = 0; i < count; i++) {
        sum[i] += step == 0 ? samples[i] : samples[i] * phasor;
        if (step != 0) phasor *= advance;
    }
}

// Each end counts its own samples from the moment that both were ready. Neither hears a sample
// before the other has settled it, so two stepped clocks keep pace with each other.
class Cable {
public:
    explicit Cable(const Options &options)
        : delaySeconds(options.number("delay_us") * 1e-6), isStepped(options.text("clock") != "wall") {
        const std::string path = options.text("cable");
        const bool isLoop = path == "loop";
        const int file = isLoop ? -1 : open(path.c_str(), O_RDWR | O_CREAT, 0600);
        if (!isLoop && (file < 0 || ftruncate(file, 2 * sizeof(End)) != 0))
            throw std::runtime_error("cannot open the cable " + path);
        const int flags = isLoop ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED;
        ends = static_cast<End *>(mmap(nullptr, 2 * sizeof(End), PROT_READ | PROT_WRITE, flags, file, 0));
        if (!isLoop) close(file);
        if (ends == MAP_FAILED) throw std::runtime_error("cannot map the cable " + path);
        const int side = options.number("end") != 0;
        own = ends + side;
        far = isLoop ? own : ends + 1 - side;
        for (int phase = 0; phase < PHASES; phase++)
            for (int tap = 0; tap < TAPS; tap++) {
                const double x = M_PI * (tap - (TAPS / 2 - 1) - double(phase) / PHASES);
                taps[phase][tap] = (x == 0 ? 1 : std::sin(x) / x) * std::pow(std::cos(x / TAPS), 2);
            }
    }

    Cable(const Cable &) = delete;

    ~Cable() {
        own->hasLeft = true;
        munmap(ends, 2 * sizeof(End));
    }

    // Waits for the other end. Returns the wall time at which both were ready.
    double join(double trueRateHz, double trueCarrierHz) {
        own->rateHz = trueRateHz;
        own->carrierHz = trueCarrierHz;
        own->joinedAt = wallSeconds();
        own->process = getpid();
        while (far->process == 0) {
            if (wallSeconds() > own->joinedAt + 120) throw std::runtime_error("nobody is at the far end");
            usleep(1000);
        }
        return std::max(own->joinedAt, far->joinedAt);
    }

    // Sends silence until `tick`, then `samples`.
    void send(Ticks tick, const Sample *samples, size_t count) {
        const Ticks end = tick + count;
        // Only a stepped clock whose radio does not listen could outrun the other.
        while (isStepped && !own->listens && far->listens && own->settled - far->heard > RING / 2 && isFarThere())
            usleep(200);
        for (Ticks t = std::max(own->settled.load(), tick - RING); t < tick; t++) own->ring[t % RING] = 0;
        for (size_t i = 0; i < count; i++) own->ring[(tick + i) % RING] = samples[i];
        if (end > own->settled) own->settled = end;
    }

    void listen(bool listens) { own->listens = listens; }

    // Whether the far end has settled all that is heard before `tick`.
    bool isSettled(Ticks tick) {
        own->heard = farTime(tick);
        return far->settled > farTime(tick) + TAPS / 2 || !isFarThere();
    }

    // Adds what arrives from `tick` on to `sum`.
    void hear(Ticks tick, Sample *sum, size_t count, double trueCarrierHz) {
        const Ticks settled = far->settled;
        const Ticks first = Ticks(std::floor(farTime(tick))) - (TAPS / 2 - 1);
        window.resize(Ticks(farTime(tick + count)) - first + TAPS);
        for (size_t i = 0; i < window.size(); i++) {
            const Ticks t = first + i;
            window[i] = t >= 0 && t < settled && t >= settled - RING ? far->ring[t % RING] : 0;
        }
        heard.resize(count);
        const double start = farTime(tick) - first - (TAPS / 2 - 1), ratio = far->rateHz / own->rateHz;
        for (size_t i = 0; i < count; i++) {
            const Ticks place = (start + i * ratio) * PHASES + 0.5;
            const Sample *near = &window[place / PHASES];
            Sample value = place % PHASES == 0 ? near[TAPS / 2 - 1] : 0;
            for (int tap = 0; place % PHASES != 0 && tap < TAPS; tap++) value += near[tap] * taps[place % PHASES][tap];
            heard[i] = value;
        }
        const double step = (far->carrierHz - trueCarrierHz) / own->rateHz;
        if (std::abs(step) < 0.5) addTurned(heard.data(), sum, count, step * tick, step);
    }

private:
    static constexpr Ticks RING = 1 << 21;
    static constexpr int TAPS = 12, PHASES = 256;

    struct End {
        std::atomic<int> process;
        std::atomic<bool> hasLeft, listens;
        std::atomic<Ticks> settled, heard;
        double rateHz, carrierHz, joinedAt;
        Sample ring[RING];
    };

    double farTime(Ticks tick) const { return tick * (far->rateHz / own->rateHz) - delaySeconds * far->rateHz; }
    bool isFarThere() const { return !far->hasLeft && kill(far->process, 0) == 0; }

    End *ends, *own, *far;
    double delaySeconds;
    bool isStepped;
    float taps[PHASES][TAPS];
    std::vector<Sample> window, heard;
};
