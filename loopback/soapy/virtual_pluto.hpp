// Behaves as SoapyPlutoSDR does: no clock, fixed blocks, and failures that say nothing.
#pragma once

#include <SoapySDR/Logger.h>

#include "front_end.hpp"

class VirtualPluto : public FrontEnd {
public:
    explicit VirtualPluto(const SoapySDR::Kwargs &args)
        : FrontEnd(processLink(args.at("air")), args, 89, 73),
          txBlockSize_(std::clamp<size_t>(countArgument(args, "tx_block", 4096), 16, 1 << 20)) {
        information_ = {{"hw_model", "emulated PlutoSDR"}, {"hw_serial", serialOf(args)}};
    }

    std::string getDriverKey() const override { return "PlutoSDR"; }

    std::string getHardwareKey() const override { return "virtual ADALM-PLUTO"; }

    std::vector<std::string> listAntennas(const int direction, const size_t) const override {
        return {direction == SOAPY_SDR_RX ? "A_BALANCED" : "A"};
    }

    void setGain(const int direction, const size_t, const double gainDb) override {
        // The module reports 73 dB at every carrier, but the chip's table ends sooner above 1.3 GHz.
        const bool upperBand = direction == SOAPY_SDR_RX && carrierHz_[direction] > 1300e6;
        if (gainDb >= 0 && gainDb <= (upperBand ? 71 : highestGainDb_[direction]))
            quietly([&] { applyGain(direction, std::trunc(gainDb)); });
    }

    void setFrequency(const int direction, const size_t, const double carrierHz,
                      const SoapySDR::Kwargs &) override {
        if (carrierHz >= 325e6 && carrierHz <= 3800e6)
            quietly([&] { retune(carrierHz_[direction], std::trunc(carrierHz)); });
    }

    void setSampleRate(const int, const size_t, const double rateHz) override {
        if (rateHz >= 25e6 / 384 && rateHz <= 61.44e6)
            quietly([&] { retune(rateHz_, std::trunc(rateHz)); });
    }

    SoapySDR::Stream *setupStream(const int direction, const std::string &format,
                                  const std::vector<size_t> &,
                                  const SoapySDR::Kwargs &args) override {
        requireFloats(format);
        if (direction == SOAPY_SDR_RX) {
            const long long automatic = std::exp2(std::ceil(std::log2(rateHz_ / 60)));
            rxBlockSize_ = countArgument(args, "bufflen", automatic);
            if (!rxBlockSize_ || rxBlockSize_ > MAX_SAMPLES)
                throw std::runtime_error("Unable to create buffer!");
        }
        power(direction, true);
        return reinterpret_cast<SoapySDR::Stream *>(&handles_[direction]);
    }

    void closeStream(SoapySDR::Stream *handle) override {
        if (directionOf(handle) == SOAPY_SDR_RX) rxBlock_.clear();
        quietly([&] { power(directionOf(handle), false); });
    }

    size_t getStreamMTU(SoapySDR::Stream *handle) const override {
        return directionOf(handle) == SOAPY_SDR_RX ? rxBlockSize_ : txBlockSize_;
    }

    int activateStream(SoapySDR::Stream *handle, const int flags, const long long,
                       const size_t) override {
        if (flags & ~SOAPY_SDR_END_BURST) return SOAPY_SDR_NOT_SUPPORTED;
        if (directionOf(handle) == SOAPY_SDR_RX) {
            staleBlocks_ = QUEUED_BLOCKS - 1;
            refill();
        }
        return 0;
    }

    int deactivateStream(SoapySDR::Stream *handle, const int, const long long) override {
        if (directionOf(handle) == SOAPY_SDR_RX)
            rxBlock_.clear();
        else
            quietly([&] { push(true); });
        return 0;
    }

    // Blocks never join up, and no overflow says so. The queued ones repeat the first.
    int readStream(SoapySDR::Stream *, void *const *buffers, const size_t wanted, int &,
                   long long &, const long timeoutUs) override {
        if (rxBlock_.empty()) return 0;
        if (rxDone_ == rxBlock_.size()) {
            rxDone_ = 0;
            if (staleBlocks_)
                --staleBlocks_;
            else if (!quietly([&] { refill(); }))
                return SOAPY_SDR_TIMEOUT;
        }
        const size_t count = std::min(wanted, rxBlock_.size() - rxDone_);
        if (stalls(count)) return timeOut(timeoutUs);
        std::copy_n(rxBlock_.begin() + rxDone_, count, static_cast<Sample *>(buffers[0]));
        rxDone_ += count;
        return count;
    }

    // A time stamp is ignored. A failed push returns the log level SOAPY_SDR_ERROR, which is +3.
    int writeStream(SoapySDR::Stream *, const void *const *buffers, const size_t offered,
                    int &flags, const long long, const long timeoutUs) override {
        const size_t count = std::min(offered, txBlockSize_ - txBlock_.size());
        if (stalls(count)) {
            timeOut(timeoutUs);
            return SOAPY_SDR_ERROR;
        }
        const Samples iq = throughDac(buffers[0], count, 4);
        txBlock_.insert(txBlock_.end(), iq.begin(), iq.end());
        const bool last = (flags & SOAPY_SDR_END_BURST) && count == offered;
        if ((last || txBlock_.size() == txBlockSize_) && !quietly([&] { push(last); }))
            return SOAPY_SDR_ERROR;
        return count;
    }

private:
    static constexpr size_t QUEUED_BLOCKS = 4;

    // One context serves the whole process, so a second address drives the first device.
    static std::shared_ptr<AirLink> processLink(const std::string &address) {
        static std::weak_ptr<AirLink> shared;
        auto link = shared.lock();
        if (!link) shared = link = std::make_shared<AirLink>(address);
        return link;
    }

    template <typename Action>
    static bool quietly(Action action) {
        try {
            action();
            return true;
        } catch (const Unplugged &) {
            return false;
        }
    }

    int directionOf(SoapySDR::Stream *handle) const {
        return reinterpret_cast<const char *>(handle) - handles_;
    }

    void refill() {
        rxBlock_ = throughAdc(rxBlockSize_, ABSENT, 2048);
        rxDone_ = 0;
    }

    void push(bool last) {
        const Samples block = std::move(txBlock_);
        txBlock_.clear();
        link_->check();
        if (last) return endStream();
        awaitHost(drainedNs_ - airtimeNs((QUEUED_BLOCKS - 1) * txBlockSize_), 5'000'000);
        stream(block);
    }

    const size_t txBlockSize_;
    char handles_[2] = {};
    Samples txBlock_, rxBlock_;
    size_t rxBlockSize_ = 0, rxDone_ = 0, staleBlocks_ = 0;
};
