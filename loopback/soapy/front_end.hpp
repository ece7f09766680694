// What the two virtual devices share: settings, converters, and what they put on the air.
#pragma once

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <memory>
#include <thread>

#include "air_link.hpp"
#include "period_finder.hpp"

// The clock of Python's time.monotonic_ns(), which the air keeps.
inline int64_t hostNs() {
    timespec now{};
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1'000'000'000LL + now.tv_nsec;
}

// Sleeps until a time, or for the timeout if that is sooner. True if the time has come.
inline bool awaitHost(int64_t whenNs, long timeoutUs) {
    const int64_t waitNs = whenNs - hostNs(), limitNs = timeoutUs * 1000LL;
    std::this_thread::sleep_for(std::chrono::nanoseconds(std::min(waitNs, limitNs)));
    return waitNs <= limitNs;
}

inline int timeOut(long timeoutUs) {
    awaitHost(INT64_MAX, timeoutUs);
    return SOAPY_SDR_TIMEOUT;
}

inline long long countArgument(const SoapySDR::Kwargs &args, const char *key, long long absent) {
    const auto found = args.find(key);
    if (found == args.end()) return absent;
    const std::string &text = found->second;
    if (text.empty() || text.size() > 18 || text.find_first_not_of("0123456789") != text.npos)
        throw std::invalid_argument(std::string(key) + "= must be a count, not '" + text + "'");
    return std::stoll(text);
}

class FrontEnd : public SoapySDR::Device {
public:
    size_t getNumChannels(const int) const override { return 1; }

    bool hasGainMode(const int direction, const size_t) const override {
        return direction == SOAPY_SDR_RX;
    }

    void setGainMode(const int direction, const size_t, const bool automatic) override {
        if (direction == SOAPY_SDR_RX) automatic_ = automatic;
    }

    bool getGainMode(const int, const size_t) const override { return automatic_; }

    SoapySDR::Range getGainRange(const int direction, const size_t) const override {
        return {0, highestGainDb_[direction]};
    }

    double getGain(const int direction, const size_t) const override {
        const bool free = direction == SOAPY_SDR_RX && automatic_;
        return free ? highestGainDb_[direction] : gainDb_[direction];
    }

    double getFrequency(const int direction, const size_t) const override {
        return carrierHz_[direction];
    }

    double getSampleRate(const int, const size_t) const override { return rateHz_; }

    SoapySDR::Kwargs getHardwareInfo() const override { return information_; }

protected:
    // Arrays of two are indexed by direction.
    static_assert(SOAPY_SDR_TX == 0 && SOAPY_SDR_RX == 1);

    FrontEnd(std::shared_ptr<AirLink> link, const SoapySDR::Kwargs &args, double highestTxGainDb,
             double highestRxGainDb)
        : link_(std::move(link)),
          highestGainDb_{highestTxGainDb, highestRxGainDb},
          gainDb_{highestTxGainDb - 10, 0},
          untilStall_(countArgument(args, "stall_after", INT64_MAX)),
          stuckTxGain_(countArgument(args, "stuck_tx_gain", 0)) {}

    void applyGain(int direction, double gainDb) {
        std::lock_guard lock(mutex_);
        if (direction == SOAPY_SDR_RX ? automatic_ : stuckTxGain_ && gainDb > 0) return;
        gainDb_[direction] = gainDb;
        update();
    }

    // Retuning calibrates the chip with a tone, which only the attenuator keeps off the air.
    void retune(double &setting, double value) {
        std::lock_guard lock(mutex_);
        setting = value;
        if (driven()) {
            link_->send(AirLink::SEND, {{1, 0}, {0, 1}, {-1, 0}, {0, -1}});
            onAir_ = OnAir::TONE;
        }
        update();
    }

    void power(int direction, bool on) {
        std::lock_guard lock(mutex_);
        powered_[direction] = on;
        update();
    }

    // Floats become integers unchecked, so anything beyond full scale wraps.
    static Samples throughDac(const void *buffer, size_t count, int unusedBits) {
        Samples iq(count);
        const float *in = static_cast<const float *>(buffer);
        float *out = reinterpret_cast<float *>(iq.data());
        for (size_t i = 0; i < 2 * count; ++i) {
            const int32_t wide = std::fabs(in[i]) < 65536 ? int32_t(in[i] * 32767.999f) : 0;
            out[i] = (int16_t(wide) & -(1 << unusedBits)) / 32768.f;
        }
        return iq;
    }

    static float quantise(float part, float fullScale) {
        const float code = std::clamp(part * fullScale, -fullScale, fullScale - 1);
        return int32_t(code + std::copysign(0.5f, code)) / fullScale;
    }

    Samples throughAdc(size_t count, int64_t startNs, float fullScale) {
        Samples iq = link_->capture(count, startNs);
        float gain = 1;
        if (automatic_) {
            double energy = 0;
            for (const Sample sample : iq) energy += std::norm(sample);
            if (energy > 0) gain = 0.25 / std::sqrt(energy / count);
        }
        for (Sample &sample : iq)
            sample = {quantise(sample.real() * gain + dcOffset_, fullScale),
                      quantise(sample.imag() * gain, fullScale)};
        return iq;
    }

    // Adds to the untimed stream, which is on the air from when it is seen to repeat.
    void stream(const Samples &iq) {
        std::lock_guard lock(mutex_);
        const int64_t nowNs = hostNs();
        drainedNs_ = std::max(drainedNs_, nowNs) + airtimeNs(iq.size());
        finder_.append(iq);
        const size_t period = finder_.period();
        if (period && (onAir_ != OnAir::STREAM || period != period_)) {
            link_->send(AirLink::STREAM, finder_.cycle());
            onAir_ = OnAir::STREAM;
            period_ = period;
            renewedNs_ = nowNs;
        } else if (!period && onAir_ == OnAir::STREAM) {
            rest();
        } else if (nowNs - renewedNs_ > RENEWAL_NS) {
            link_->signal(AirLink::RENEW);
            renewedNs_ = nowNs;
        }
    }

    void endStream() {
        std::lock_guard lock(mutex_);
        finder_.clear();
        rest();
    }

    // Counts samples towards stall_after=. True once they have run out.
    bool stalls(size_t count) {
        std::lock_guard lock(mutex_);
        untilStall_ = std::max(untilStall_ - (long long)count, -1LL);
        return untilStall_ < 0;
    }

    int64_t airtimeNs(size_t count) const { return std::llround(count * 1e9 / rateHz_); }

    static void requireFloats(const std::string &format) {
        if (format != SOAPY_SDR_CF32) throw std::invalid_argument("only CF32 is emulated");
    }

    // As the emulated Plutos number themselves.
    static std::string serialOf(const SoapySDR::Kwargs &args) {
        const std::string &address = args.at("air"), node = address.substr(address.rfind('/') + 1);
        return "emulated" + std::string(4 - std::min<size_t>(node.size(), 4), '0') + node;
    }

    const std::shared_ptr<AirLink> link_;
    SoapySDR::Kwargs information_;
    const double highestGainDb_[2];
    double carrierHz_[2] = {2450e6, 2400e6};
    double rateHz_ = 30.72e6;
    float dcOffset_ = 0;
    // When the samples written so far will all have been sent.
    int64_t drainedNs_ = 0;

private:
    enum class OnAir { NOTHING, CARRIER, TONE, STREAM };
    static constexpr int64_t RENEWAL_NS = 100'000'000;

    bool driven() const { return powered_[SOAPY_SDR_TX] && gainDb_[SOAPY_SDR_TX] > 0; }

    void update() {
        link_->tune({rateHz_, powered_[0] * carrierHz_[0], powered_[1] * carrierHz_[1],
                     gainDb_[0] - highestGainDb_[0], gainDb_[1]});
        if (onAir_ != OnAir::STREAM || !powered_[SOAPY_SDR_TX]) rest();
    }

    // An idle transmitter leaks its carrier unless it is fully attenuated.
    void rest() {
        const OnAir idle = driven() ? OnAir::CARRIER : OnAir::NOTHING;
        if (idle == onAir_) return;
        if (driven())
            link_->send(AirLink::LEAK, Samples(1024, 0.01f));
        else
            link_->signal(AirLink::SILENCE);
        onAir_ = idle;
    }

    std::mutex mutex_;
    double gainDb_[2];
    bool powered_[2] = {true, true};
    bool automatic_ = true;
    long long untilStall_;
    const bool stuckTxGain_;
    OnAir onAir_ = OnAir::NOTHING;
    PeriodFinder finder_;
    size_t period_ = 0;
    int64_t renewedNs_ = 0;
};
