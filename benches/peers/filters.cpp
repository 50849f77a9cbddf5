// Prints a peer filter's throughput, in millions of complex inputs per CPU second.
// usage: filters shape SAMPLES_PER_CHIP TAP... | filters resample
#include <complex> // before liquid.h, which then uses std::complex
#include <cstdio>
#include <liquid/liquid.h>
#include <random>
#include <string>
#include <vector>
#include <volk/volk.h>
#include <volk/volk_alloc.hh>

#include "timing.hpp"

using Samples = std::vector<std::complex<float>>;
constexpr unsigned BLOCK = 2560; // chips in a 3.84 Mcps timeslot

static Samples noise(unsigned count) {
    std::mt19937 rng(1);
    std::normal_distribution<float> gauss;
    Samples samples(count);
    for (auto &x : samples) x = {gauss(rng), gauss(rng)};
    return samples;
}

// One VOLK dot product an output, over the time-reversed phases of the pulse.
static int volk_shape(unsigned sps, const std::vector<float> &pulse) {
    const unsigned taps = (pulse.size() + sps - 1) / sps;
    // VOLK 2.5 needs aligned taps, even in its unaligned kernel.
    std::vector<volk::vector<float>> phases(sps, volk::vector<float>(taps));
    for (unsigned n = 0; n < pulse.size(); n++) phases[n % sps][taps - 1 - n / sps] = pulse[n];

    const Samples in = noise(taps - 1 + BLOCK);
    Samples out(BLOCK * sps);
    const double rate = best_mega_rate(BLOCK, [&] {
        for (unsigned n = 0; n < BLOCK; n++)
            for (unsigned p = 0; p < sps; p++)
                volk_32fc_32f_dot_prod_32fc(&out[n * sps + p], &in[n], phases[p].data(), taps);
    });

    // A rate only counts if the output is the convolution.
    for (unsigned n = 0; n < out.size(); n++) {
        std::complex<float> want = 0;
        for (unsigned t = n % sps; t < pulse.size(); t += sps) want += pulse[t] * in[taps - 1 + n / sps - t / sps];
        if (std::abs(out[n] - want) > 1e-4f) return fputs("the peer filtered wrongly\n", stderr), 1;
    }
    printf("%f\n", rate);
    return 0;
}

// 10 to 7.68 Msps with a 60 dB stop band: the fastest of three ways that liquid-dsp offers.
static int liquid_resample() {
    constexpr float RATIO = 7.68f / 10, STOP_BAND_DB = 60, CUTOFF = 0.33f;
    Samples in = noise(BLOCK), out(BLOCK);
    unsigned written;
    auto staged = msresamp_crcf_create(RATIO, STOP_BAND_DB);
    double best = best_mega_rate(BLOCK, [&] { msresamp_crcf_execute(staged, in.data(), BLOCK, out.data(), &written); });
    msresamp_crcf_destroy(staged);
    for (unsigned half_length : {7, 12}) {
        auto q = resamp_crcf_create(RATIO, half_length, CUTOFF, STOP_BAND_DB, 256);
        const auto work = [&] { resamp_crcf_execute_block(q, in.data(), BLOCK, out.data(), &written); };
        best = std::max(best, best_mega_rate(BLOCK, work));
        resamp_crcf_destroy(q);
    }
    printf("%f\n", best);
    return 0;
}

int main(int argc, char **argv) {
    const std::string kernel = argc > 1 ? argv[1] : "";
    if (kernel == "resample") return liquid_resample();
    if (kernel == "shape" && argc > 3 && atoi(argv[2]) > 0) {
        std::vector<float> pulse;
        for (int arg = 3; arg < argc; arg++) pulse.push_back(atof(argv[arg]));
        return volk_shape(atoi(argv[2]), pulse);
    }
    fputs("usage: filters shape SAMPLES_PER_CHIP TAP... | filters resample\n", stderr);
    return 2;
}
