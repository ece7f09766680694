// The USB bus that the virtual B2xx radios of one air share, among all their processes.
#pragma once

#include <sys/un.h>

#include <cstddef>

#include "virtual_usrp.hpp"

// One device's USB interface, which one holder at a time can claim. The claim is a name in Linux's
// abstract socket namespace, so it ends with its process as libusb's does. Nothing connects to it.
class UsbClaim {
public:
    explicit UsbClaim(const std::string &device)
        : socket_(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
        sockaddr_un name{AF_UNIX, {}};
        const size_t length = ("ncota-b2xx-" + device).copy(name.sun_path + 1, 100);
        const socklen_t size = offsetof(sockaddr_un, sun_path) + 1 + length;
        held_ = bind(socket_, reinterpret_cast<sockaddr *>(&name), size) == 0;
    }

    UsbClaim(const UsbClaim &) = delete;
    UsbClaim &operator=(const UsbClaim &) = delete;

    ~UsbClaim() { close(socket_); }

    bool held() const { return held_; }

private:
    const int socket_;
    bool held_;
};

// A B2xx that was found as UHD finds one, and that stays claimed for as long as it is open.
class VirtualB2xx : public VirtualUsrp {
public:
    // The search claims each device on the bus while it reads its serial number, and skips any
    // that is claimed already. Without firmware images it finds nothing.
    static SoapySDR::Device *open(const SoapySDR::Kwargs &args) {
        const std::string &own = args.at("air"), bus = own.substr(0, own.rfind('/') + 1);
        const bool hasImages = countArgument(args, "images", 1);
        const long long devices = hasImages ? countArgument(args, "bus", 0) : 0;
        const std::chrono::milliseconds reading(countArgument(args, "claim_ms", 5));
        bool found = false;
        for (long long node = 0; node < devices; ++node) {
            const UsbClaim claim(bus + std::to_string(node));
            if (!claim.held()) continue;
            std::this_thread::sleep_for(reading);
            found |= bus + std::to_string(node) == own;
        }
        if (!found) throw std::runtime_error("LookupError: KeyError: No devices found for ----->");
        auto claim = std::make_unique<UsbClaim>(own);
        if (!claim->held()) throw std::runtime_error("AssertionError: libusb_claim_interface");
        return new VirtualB2xx(args, std::move(claim));
    }

private:
    VirtualB2xx(const SoapySDR::Kwargs &args, std::unique_ptr<UsbClaim> claim)
        : VirtualUsrp(args), claim_(std::move(claim)) {}

    const std::unique_ptr<UsbClaim> claim_;
};
