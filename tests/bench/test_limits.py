"""What a coordinator cannot make a node do."""

from pathlib import Path

import pytest

from sdr_ncota import InputError, load_scenario
from sdr_ncota.bench.node.limits import require_emulated
from sdr_ncota.bench.node.run import _Node
from sdr_ncota.bench.protocol.messages import Welcome
from sdr_ncota.scenario.bench import RadioEntry
from sdr_ncota.scenario.files import to_tables

FILE = Path(__file__).parents[2] / "hardware" / "usrps-shared-clock.toml"
OWN = load_scenario(FILE, {"radio.carrier_hz": 915e6})


def taken(name, settings, has_file=True):
    """The scenario that a node takes for a campaign's second run, which has these settings."""
    node = _Node(name, OWN if has_file else None, None, None, launched=False)
    for scenario in (OWN, load_scenario(OWN, settings)):
        found = node._scenario(
            Welcome(run_id="0" * 16, scenario=to_tables(scenario), standing=True)
        )
    return found


@pytest.mark.parametrize("has_file", [True, False])
@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("usrp-a", {"radio.carrier_hz": 2.44e9}, "radio.carrier_hz = 2440000000.0"),
        ("usrp-a", {"radio.sample_rate_hz": 10e6}, "radio.sample_rate_hz"),
        ("usrp-a", {"radio.tx_gain_db": -14}, "1 dB more transmit power"),
        ("usrp-a", {"bench.enclosure": "shielded"}, "bench.enclosure"),
        ("usrp-a", {"jammers": [{"kind": "recording", "file": "a.cf32"}]}, "jammers"),
        ("jammer", {"jammer.relative_power_db": -5}, "5 dB more transmit power"),
    ],
)
def test_a_run_beyond_a_nodes_limits_is_refused(name, settings, cause, has_file):
    with pytest.raises(InputError, match=cause):
        taken(name, settings, has_file)


@pytest.mark.parametrize(
    "settings",
    [{"task.data_dir": "other"}, {"jammer.file": "a.cf32"}, {"radios.0.tx_gain_db": 0}],
)
def test_a_node_keeps_its_own_files_and_radio(settings):
    assert taken("usrp-a", settings) == OWN
    with pytest.raises(InputError, match="the first run has"):
        taken("usrp-a", settings, has_file=False)


def test_a_run_may_change_the_method_and_lower_the_power():
    settings = {"scheme": "ncota", "radio.tx_gain_db": -20, "jammer.relative_power_db": 0}
    assert taken("usrp-a", settings) == load_scenario(OWN, settings)


@pytest.mark.parametrize("address", ["usb:1.2.5", "local:", "driver=uhd,air=127.0.0.1:1/0"])
def test_a_real_radio_is_not_taken_for_an_emulated_one(address):
    with pytest.raises(InputError, match="is not emulated"):
        require_emulated(RadioEntry(name="a", driver="pluto", address=address))
