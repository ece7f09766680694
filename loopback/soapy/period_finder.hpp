// The air holds cyclic buffers, whereas SoapySDR streams. This finds the cycle in a stream.
#pragma once

#include "air_link.hpp"

// Keeps the shortest period of everything seen, by the Knuth-Morris-Pratt prefix function.
class PeriodFinder {
public:
    void clear() {
        seen_.clear();
        borders_.clear();
    }

    void append(const Samples &iq) {
        if (seen_.size() > MAX_SAMPLES + 4 * EVIDENCE) forget();
        uint32_t border = borders_.empty() ? 0 : borders_.back();
        for (const Sample sample : iq) {
            while (border && seen_[border] != sample) border = borders_[border - 1];
            if (!seen_.empty() && seen_[border] == sample) ++border;
            seen_.push_back(sample);
            borders_.push_back(border);
        }
    }

    // 0 until the stream has repeated itself for long enough to rule out chance.
    size_t period() const {
        if (borders_.empty() || borders_.back() < EVIDENCE) return 0;
        const size_t length = seen_.size() - borders_.back();
        return length <= MAX_SAMPLES ? length : 0;
    }

    Samples cycle() const { return Samples(seen_.begin(), seen_.begin() + period()); }

private:
    static constexpr size_t EVIDENCE = 4096;

    // Dropping whole periods from the end leaves the stream's phase and the table as they were.
    void forget() {
        const size_t length = period();
        if (!length) return clear();
        const size_t kept = seen_.size() - (borders_.back() - EVIDENCE) / length * length;
        seen_.resize(kept);
        borders_.resize(kept);
    }

    Samples seen_;
    std::vector<uint32_t> borders_;
};
