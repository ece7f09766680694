"""The parsers alone are called here: a library given one of these would search the network."""

import pytest

from sdr_ncota.common.errors import InputError
from sdr_ncota.radio.addresses import iio_uri, soapy_arguments


@pytest.mark.parametrize("address", ["", "ip:", "ip: ", "usb:", "127.0.0.1"])
def test_a_libiio_address_must_name_one_device(address):
    with pytest.raises(InputError, match="search for a radio"):
        iio_uri(address)


@pytest.mark.parametrize("address", ["ip:127.0.0.1", "ip:127.0.0.1:30431", "usb:1.2.5", "ip:[::1]"])
def test_a_full_libiio_address_passes(address):
    assert iio_uri(address) == address


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("serial=1", "search for a radio"),
        ("driver=uhd", "search for a radio"),
        ("driver=uhd,serial=", "KEY=VALUE"),
        ("driver=uhd,serial=1,serial=2", "distinct"),
        ("driver=plutosdr,uri=ip:", "search for a radio"),
        ("driver=plutosdr,serial=1", "needs uri="),
        ("driver=plutosdr,hostname=127.0.0.1", "needs uri="),
    ],
)
def test_a_soapy_address_must_name_one_device(address, cause):
    with pytest.raises(InputError, match=cause):
        soapy_arguments(address)


@pytest.mark.parametrize("address", ["usb:1.5", "driver=plutosdr,uri=usb:1.5"])
def test_a_usb_address_without_its_interface_is_told_the_plutos(address):
    with pytest.raises(InputError, match=r"write usb:1\.5\.5"):
        soapy_arguments(address) if "=" in address else iio_uri(address)


def test_soapy_arguments_may_have_spaces():
    assert soapy_arguments("driver = uhd, serial=1") == {"driver": "uhd", "serial": "1"}
