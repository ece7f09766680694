// A B2xx's interpolation or decimation filter, seen at the sample rate.
#pragma once

#include "air_link.hpp"

// At a master clock of eight times the sample rate, each direction has two 47-tap half-bands and a
// four-stage CIC (UHD's duc_chain.v and ddc_chain.v). Together they are 17.5 samples late.
class RateFilter {
public:
    static constexpr int TICKS_PER_SAMPLE = 8;

    // The filter is `lateTicks` of the master clock later than its own 17.5 samples.
    explicit RateFilter(int lateTicks) {
        std::vector<double> pulse = convolve(halfBand(4), halfBand(2));
        pulse = convolve(pulse, {1 / 8., 4 / 8., 6 / 8., 4 / 8., 1 / 8.});
        for (int tick = -lateTicks; tick < int(pulse.size()); tick += TICKS_PER_SAMPLE)
            taps_.push_back(tick < 0 ? 0 : pulse[tick]);
    }

    // How many earlier samples an output depends on.
    size_t memory() const { return taps_.size() - 1; }

    // There is one output for each input, so what the filter still holds at the end is lost.
    Samples operator()(const Samples &iq) const {
        Samples out(iq.size());
        for (size_t tap = 0; tap < taps_.size(); ++tap)
            for (size_t n = tap; n < iq.size(); ++n) out[n] += taps_[tap] * iq[n - tap];
        return out;
    }

private:
    // The half-band of UHD's hb47_int.v, with its taps `spacing` ticks apart.
    static std::vector<double> halfBand(size_t spacing) {
        constexpr int CENTRE = 131071;
        constexpr int ODD_TAPS[] = {83009, -26536, 14632, -9187, 5990, -3900,
                                    2478,  -1505,  855,   -440,  194,  -62};
        std::vector<double> taps(46 * spacing + 1);
        taps[23 * spacing] = 1;
        for (size_t i = 0; i < std::size(ODD_TAPS); ++i)
            taps[(22 - 2 * i) * spacing] = taps[(24 + 2 * i) * spacing] = 1. * ODD_TAPS[i] / CENTRE;
        return taps;
    }

    static std::vector<double> convolve(const std::vector<double> &a, const std::vector<double> &b) {
        std::vector<double> out(a.size() + b.size() - 1);
        for (size_t i = 0; i < a.size(); ++i)
            for (size_t j = 0; j < b.size(); ++j) out[i + j] += a[i] * b[j];
        return out;
    }

    std::vector<float> taps_;
};
