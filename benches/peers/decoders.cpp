// Prints a peer decoder's throughput, in millions of information bits per CPU second.
// usage: decoders viterbi2|viterbi3|turbo
#include <cstdio>
#include <vector>
extern "C" {
#include <fec.h>
}

#include "codes.hpp"
#include "timing.hpp"

constexpr int VITERBI_BITS = 504, TURBO_BITS = 5114; // the largest code blocks

// A rate only counts if the block was decoded.
static int report(double mbps, bool decoded) {
    if (!decoded) return fputs("the peer decoded the block wrongly\n", stderr), 1;
    printf("%f\n", mbps);
    return 0;
}

static int libfec_viterbi(int inverse_rate) {
    const itpp::bvec sent = itpp::randb(VITERBI_BITS);
    const itpp::vec llrs = awgn_llrs(convolutional_code(inverse_rate).encode_tail(sent), VITERBI_BITS, 5);

    // libfec takes bytes (0 is a sure 0, 255 a sure 1) and bit-reversed polynomials.
    std::vector<unsigned char> soft(llrs.size()), packed(VITERBI_BITS / 8);
    for (int i = 0; i < llrs.size(); i++) soft[i] = std::clamp(128 - 6 * llrs[i], 0.0, 255.0);
    const bool half = inverse_rate == 2;
    int half_rate[] = {0435, 0657}, third_rate[] = {0755, 0633, 0447};
    void *decoder = (half ? create_viterbi29 : create_viterbi39)(VITERBI_BITS);
    half ? set_viterbi29_polynomial(half_rate) : set_viterbi39_polynomial(third_rate);
    const double rate = best_mega_rate(VITERBI_BITS, [&] {
        (half ? init_viterbi29 : init_viterbi39)(decoder, 0);
        (half ? update_viterbi29_blk : update_viterbi39_blk)(decoder, soft.data(), VITERBI_BITS + 8);
        (half ? chainback_viterbi29 : chainback_viterbi39)(decoder, packed.data(), VITERBI_BITS, 0);
    });
    (half ? delete_viterbi29 : delete_viterbi39)(decoder);
    itpp::bvec decoded(VITERBI_BITS);
    for (int i = 0; i < VITERBI_BITS; i++) decoded[i] = packed[i / 8] >> (7 - i % 8) & 1;
    return report(rate, decoded == sent);
}

// Max-log, the fastest metric of IT++. All eight iterations run: there is no early stop.
static int itpp_turbo() {
    itpp::Turbo_Codec code;
    configure_turbo(code, TURBO_BITS, "LOGMAX", 1);
    const itpp::bvec sent = itpp::randb(TURBO_BITS);
    itpp::bvec coded, decoded;
    code.encode(sent, coded);
    const itpp::vec llrs = awgn_llrs(coded, TURBO_BITS, 1);
    const double rate = best_mega_rate(TURBO_BITS, [&] { code.decode(llrs, decoded); });
    return report(rate, decoded == sent);
}

int main(int argc, char **argv) {
    itpp::RNG_reset(1);
    const std::string kernel = argc == 2 ? argv[1] : "";
    if (kernel == "viterbi2") return libfec_viterbi(2);
    if (kernel == "viterbi3") return libfec_viterbi(3);
    if (kernel == "turbo") return itpp_turbo();
    fputs("usage: decoders viterbi2|viterbi3|turbo\n", stderr);
    return 2;
}
