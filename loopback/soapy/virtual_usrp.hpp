// Behaves as SoapyUHD does: a clock that follows a PPS, timed bursts, and faults reported late.
#pragma once

#include <deque>
#include <optional>

#include "front_end.hpp"
#include "rate_filter.hpp"

struct UsrpModel {
    const char *driverKey, *hardwareKey;
    double highestTxGainDb, highestRxGainDb;

    static UsrpModel named(const SoapySDR::Kwargs &args) {
        const std::string name = args.count("model") ? args.at("model") : "b210";
        if (name == "b210") return {"b200", "B210", 89.75, 76};
        if (name == "b205mini") return {"b200", "B205mini", 89.75, 76};
        if (name == "n210-sbx") return {"usrp2", "N210r4", 31.5, 38};
        throw std::invalid_argument("model= must be b210, b205mini or n210-sbx, not " + name);
    }
};

class VirtualUsrp : public FrontEnd {
public:
    explicit VirtualUsrp(const SoapySDR::Kwargs &args) : VirtualUsrp(args, UsrpModel::named(args)) {}

    VirtualUsrp(const SoapySDR::Kwargs &args, const UsrpModel &model)
        : FrontEnd(std::make_shared<AirLink>(args.at("air")), args, model.highestTxGainDb,
                   model.highestRxGainDb),
          model_(model),
          isB2xx_(getDriverKey() == "b200"),
          stampLag_(countArgument(args, "stamp_lag", 40)),
          riseNs_(countArgument(args, "rise_ns", 0)),
          sagDb_(countArgument(args, "sag_mdb", 0) / 1e3),
          hasPps_(countArgument(args, "pps", 1)),
          hasReference_(countArgument(args, "reference", 1)),
          queueSize_(std::max<long long>(countArgument(args, "queue", MAX_SAMPLES), TRANSFER)),
          overflows_(countArgument(args, "overflows", 0)),
          skips_(countArgument(args, "skips", 0)),
          underflows_(countArgument(args, "underflows", 0)),
          shortBursts_(countArgument(args, "short_bursts", 0)) {
        dcOffset_ = isB2xx_ ? MISCALIBRATED_DC : CALIBRATED_DC;
        if (countArgument(args, "filters", 0)) filter_.emplace(lateTicks(args.at("air")));
        information_ = {{"mboard_serial", serialOf(args)}, {"fw_version", "0.0"}};
    }

    std::string getDriverKey() const override { return model_.driverKey; }

    std::string getHardwareKey() const override { return model_.hardwareKey; }

    std::vector<std::string> listAntennas(const int direction, const size_t) const override {
        if (direction == SOAPY_SDR_RX) return {"TX/RX", "RX2"};
        return {"TX/RX"};
    }

    // Settings out of range are coerced without a word.
    void setGain(const int direction, const size_t, const double gainDb) override {
        const double step = direction == SOAPY_SDR_TX ? 0.25 : 1;
        const double coerced = std::clamp(gainDb, 0., highestGainDb_[direction]);
        applyGain(direction, std::round(coerced / step) * step);
    }

    void setFrequency(const int direction, const size_t, const double carrierHz,
                      const SoapySDR::Kwargs &) override {
        const bool distant = std::fabs(carrierHz - carrierHz_[direction]) > 200e6;
        if (direction == SOAPY_SDR_RX && distant && hadRxStream_) dcOffset_ = CALIBRATED_DC;
        // SoapyUHD reports no IQ-balance switch on a B2xx, so only this restarts the tracking.
        if (distant) tracksIq_ = true;
        retune(carrierHz_[direction], std::clamp(carrierHz, 70e6, 6e9));
    }

    void setSampleRate(const int, const size_t, const double rateHz) override {
        retune(rateHz_, std::clamp(rateHz, 62.5e3, 61.44e6));
    }

    bool hasDCOffsetMode(const int direction, const size_t) const override {
        return direction == SOAPY_SDR_RX;
    }

    void setDCOffsetMode(const int, const size_t, const bool automatic) override {
        correctsDc_ = automatic;
    }

    std::vector<std::string> listClockSources() const override { return {"internal", "external"}; }

    void setClockSource(const std::string &source) override {
        refuseSharedInput(source, timeSource_);
        clockSource_ = source;
    }

    std::vector<std::string> listTimeSources() const override { return {"none", "external"}; }

    void setTimeSource(const std::string &source) override {
        refuseSharedInput(clockSource_, source);
        timeSource_ = source;
    }

    std::vector<std::string> listSensors() const override { return {"ref_locked"}; }

    std::string readSensor(const std::string &) const override {
        return clockSource_ == "external" && hasReference_ ? "true" : "false";
    }

    bool hasHardwareTime(const std::string &what) const override {
        return what.empty() || what == "PPS";
    }

    long long getHardwareTime(const std::string &) const override {
        link_->check();
        return hostNs() + offsetNs();
    }

    // The bench's PPS edges are the whole seconds of the host's clock.
    void setHardwareTime(const long long timeNs, const std::string &what) override {
        const bool onEdge = what == "PPS";
        if (onEdge && !(hasPps_ && timeSource_ == "external")) return;
        offsetBeforeNs_ = offsetNs();
        latchNs_ = onEdge ? (hostNs() / SECOND_NS + 1) * SECOND_NS : hostNs();
        offsetAfterNs_ = timeNs - latchNs_;
    }

    SoapySDR::Stream *setupStream(const int direction, const std::string &format,
                                  const std::vector<size_t> &, const SoapySDR::Kwargs &) override {
        requireFloats(format);
        link_->check();
        if (direction == SOAPY_SDR_RX) {
            hadRxStream_ = true;
            wedged_ = false;
        }
        // With a transmit stream a B2xx calibrates that side again, and leaves this off.
        hadTxStream_ |= direction == SOAPY_SDR_TX;
        if (isB2xx_ && hadTxStream_) tracksIq_ = false;
        return reinterpret_cast<SoapySDR::Stream *>(&handles_[direction]);
    }

    // A USRP cannot recall a timed burst that it has queued, so closing leaves those alone.
    void closeStream(SoapySDR::Stream *handle) override {
        if (receives(handle))
            capture_ = {};
        else
            endStream();
    }

    int activateStream(SoapySDR::Stream *handle, const int flags, const long long timeNs,
                       const size_t count) override {
        if (!receives(handle)) return 0;
        if (!count || count > MAX_SAMPLES) return SOAPY_SDR_NOT_SUPPORTED;
        link_->check();
        const bool timed = flags & SOAPY_SDR_HAS_TIME;
        const int64_t nowNs = hostNs(), startNs = timed ? timeNs - offsetNs() : nowNs;
        capture_ = {count, 0, startNs, startNs < nowNs, {}};
        if (!timed) capture_.iq = record(count, ABSENT);
        return 0;
    }

    int deactivateStream(SoapySDR::Stream *handle, const int, const long long) override {
        if (receives(handle)) capture_ = {};
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, const size_t wanted, int &flags,
                   long long &timeNs, const long timeoutUs) override {
        flags = 0;
        Capture &capture = capture_;
        const size_t count = std::min({wanted, TRANSFER, capture.size - capture.done});
        if (wedged_ || !count || stalls(count)) return timeOut(timeoutUs);
        if (capture.late) {
            capture = {};
            return SOAPY_SDR_STREAM_ERROR;
        }
        if (capture.iq.empty()) {
            if (!awaitHost(capture.startNs + airtimeNs(capture.size), timeoutUs))
                return SOAPY_SDR_TIMEOUT;
            capture.iq = record(capture.size, capture.startNs);
        }
        if (spend(overflows_)) {
            wedged_ = true;  // Until the stream is set up anew.
            return SOAPY_SDR_OVERFLOW;
        }
        if (capture.done && spend(skips_)) capture.startNs += airtimeNs(TRANSFER);
        std::copy_n(capture.iq.begin() + capture.done, count, static_cast<Sample *>(buffers[0]));
        // Samples are stamped as they leave the down-converter, not as the capture starts.
        timeNs = capture.startNs + airtimeNs(stampLag_ + capture.done) + offsetNs();
        capture.done += count;
        if (spend(shortBursts_)) capture.size = capture.done;
        flags = SOAPY_SDR_HAS_TIME | (capture.done == capture.size ? SOAPY_SDR_END_BURST : 0);
        return count;
    }

    // A late write succeeds, and its samples are dropped. Only readStreamStatus tells.
    int writeStream(SoapySDR::Stream *, const void *const *buffers, const size_t offered,
                    int &flags, const long long timeNs, const long timeoutUs) override {
        const size_t count = std::min(offered, TRANSFER);
        const bool stamped = flags & SOAPY_SDR_HAS_TIME;
        const bool last = (flags & SOAPY_SDR_END_BURST) && count == offered;
        flags = 0;
        link_->check();
        if (!count || stalls(count)) return timeOut(timeoutUs);
        if (stamped) {
            const int64_t startNs = timeNs - offsetNs();
            burst_ = {startNs, true, startNs < hostNs(), {}};
        }
        if (burst_.late)
            report(SOAPY_SDR_TIME_ERROR, hostNs());
        else if (!awaitRoom(count, timeoutUs))
            return SOAPY_SDR_TIMEOUT;
        else if (burst_.open)
            extendBurst(throughDac(buffers[0], count, 0), last);
        else
            extendStream(throughDac(buffers[0], count, 0), last);
        if (last) burst_ = {};
        return count;
    }

    int readStreamStatus(SoapySDR::Stream *handle, size_t &channels, int &flags, long long &timeNs,
                         const long timeoutUs) override {
        if (receives(handle)) return SOAPY_SDR_NOT_SUPPORTED;
        link_->check();
        if (events_.empty()) return timeOut(timeoutUs);
        const Event event = events_.front();
        if (!awaitHost(event.whenNs, timeoutUs)) return SOAPY_SDR_TIMEOUT;
        events_.pop_front();
        channels = 1;
        flags = SOAPY_SDR_HAS_TIME | (event.code ? 0 : SOAPY_SDR_END_BURST);
        timeNs = event.whenNs + offsetNs();
        return event.code;
    }

private:
    static constexpr size_t TRANSFER = 8160, MOST_EVENTS = 1000;
    static constexpr int64_t SECOND_NS = 1'000'000'000;
    static constexpr int ACKNOWLEDGED = 0;
    static constexpr float CODES = 32768;
    static constexpr float MISCALIBRATED_DC = 0.5, CALIBRATED_DC = 1. / 64, UNTRACKED_IMAGE = 0.05;

    // Times in these three are the host's.
    struct Capture {
        size_t size = 0, done = 0;
        int64_t startNs = 0;
        bool late = false;
        Samples iq;
    };
    struct Burst {
        int64_t startNs = 0;
        bool open = false, late = false;
        Samples iq;
    };
    struct Event {
        int code;
        int64_t whenNs;
    };

    static bool spend(long long &faults) { return faults > 0 && faults--; }

    // Each radio of a bench is a different fraction of a sample early or late.
    static int lateTicks(const std::string &airAddress) {
        constexpr int TICKS[] = {1, -2, 2, -1, 0};
        return TICKS[std::stoul(airAddress.substr(airAddress.rfind('/') + 1)) % std::size(TICKS)];
    }

    void refuseSharedInput(const std::string &clockSource, const std::string &timeSource) const {
        const bool mini = getHardwareKey().find("mini") != std::string::npos;
        if (mini && clockSource == "external" && timeSource == "external")
            throw std::runtime_error("ValueError: the reference input is in use");
    }

    bool receives(SoapySDR::Stream *handle) const {
        return reinterpret_cast<const char *>(handle) == &handles_[SOAPY_SDR_RX];
    }

    int64_t offsetNs() const { return hostNs() < latchNs_ ? offsetBeforeNs_ : offsetAfterNs_; }

    // The correction comes after the ADC, so it hides an offset but cannot undo its clipping.
    Samples record(size_t count, int64_t startNs) {
        const bool filtered = filter_ && startNs != ABSENT;
        Samples iq = filtered ? throughDecimator(count, startNs) : throughAdc(count, startNs, CODES);
        if (correctsDc_)
            for (Sample &sample : iq) sample -= dcOffset_;
        if (!tracksIq_)
            for (Sample &sample : iq) sample += UNTRACKED_IMAGE * std::conj(sample);
        return iq;
    }

    // The filter is already full of the air before the capture. Its output has 16 bits.
    Samples throughDecimator(size_t count, int64_t startNs) {
        const size_t before = std::min(filter_->memory(), MAX_SAMPLES - count);
        Samples iq = (*filter_)(throughAdc(before + count, startNs - airtimeNs(before), CODES));
        iq.erase(iq.begin(), iq.begin() + before);
        for (Sample &sample : iq)
            sample = {quantise(sample.real(), CODES), quantise(sample.imag(), CODES)};
        return iq;
    }

    void report(int code, int64_t whenNs) {
        if (events_.size() == MOST_EVENTS) events_.pop_front();
        events_.push_back({code, whenNs});
    }

    bool awaitRoom(size_t count, long timeoutUs) const {
        if (!burst_.open) return awaitHost(drainedNs_ - airtimeNs(queueSize_ - count), timeoutUs);
        const size_t total = burst_.iq.size() + count;
        return total <= queueSize_ ||
               awaitHost(burst_.startNs + airtimeNs(total - queueSize_), timeoutUs);
    }

    // The amplifier is switched on with the burst, and warms up once there is a signal to amplify.
    void amplify(Samples &iq) const {
        const auto isSignal = [idle = iq.back()](Sample sample) { return sample != idle; };
        const size_t first = std::find_if(iq.begin(), iq.end(), isSignal) - iq.begin();
        for (size_t n = first; n < iq.size(); ++n) {
            const double risen = riseNs_ ? -std::expm1(-airtimeNs(n) / riseNs_) : 1;
            const double sagDb = sagDb_ * (n - first) / (iq.size() - first);
            iq[n] *= static_cast<float>(risen * std::pow(10, -sagDb / 20));
        }
    }

    void extendBurst(const Samples &iq, bool last) {
        burst_.iq.insert(burst_.iq.end(), iq.begin(), iq.end());
        if (!last) return;
        const int64_t endNs = burst_.startNs + airtimeNs(burst_.iq.size());
        if (spend(underflows_) || endNs < hostNs()) report(SOAPY_SDR_UNDERFLOW, burst_.startNs);
        amplify(burst_.iq);
        // The DAC idles once the last sample has entered the filter (UHD's radio_legacy.v).
        link_->send(AirLink::SEND, filter_ ? (*filter_)(burst_.iq) : burst_.iq, burst_.startNs);
        report(ACKNOWLEDGED, endNs);
    }

    void extendStream(const Samples &iq, bool last) {
        if (spend(underflows_)) report(SOAPY_SDR_UNDERFLOW, hostNs());
        if (!last) return stream(iq);
        endStream();
        report(ACKNOWLEDGED, std::max(drainedNs_, hostNs()));
    }

    const UsrpModel model_;
    const bool isB2xx_;
    const size_t stampLag_;
    const double riseNs_, sagDb_;
    const bool hasPps_, hasReference_;
    const size_t queueSize_;
    long long overflows_, skips_, underflows_, shortBursts_;
    char handles_[2] = {};
    bool correctsDc_ = false, hadRxStream_ = false, hadTxStream_ = false, tracksIq_ = true;
    std::string clockSource_ = "internal", timeSource_ = "none";
    int64_t latchNs_ = 0, offsetBeforeNs_ = 0, offsetAfterNs_ = -hostNs();
    std::optional<RateFilter> filter_;
    bool wedged_ = false;
    Capture capture_;
    Burst burst_;
    std::deque<Event> events_;
};
