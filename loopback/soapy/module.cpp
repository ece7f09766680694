// Registers the virtual devices with SoapySDR. They exist only for who names an air server:
//   driver=ncota_uhd,air=127.0.0.1:PORT/NODE,bus=NODES
//   driver=ncota_pluto,air=127.0.0.1:PORT/NODE
// loopback/README.md lists the arguments that inflict faults.

#include <SoapySDR/Registry.hpp>

#include "usb_bus.hpp"
#include "virtual_pluto.hpp"
#include "virtual_usrp.hpp"

namespace {

SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    if (args.count("driver") && args.count("air")) return {args};
    return {};
}

template <typename Virtual>
SoapySDR::Device *make(const SoapySDR::Kwargs &args) {
    if (!args.count("air")) throw std::invalid_argument("give air=127.0.0.1:PORT/NODE");
    if constexpr (std::is_same_v<Virtual, VirtualUsrp>)
        if (args.count("bus") && UsrpModel::named(args).driverKey == std::string("b200"))
            return VirtualB2xx::open(args);
    return new Virtual(args);
}

const SoapySDR::Registry usrp("ncota_uhd", find, make<VirtualUsrp>, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry pluto("ncota_pluto", find, make<VirtualPluto>, SOAPY_SDR_ABI_VERSION);

}  // namespace
