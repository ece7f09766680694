"""The simulated air of a scenario: its layout, its jammers and its channel."""

import logging
from typing import Any

import numpy as np

from sdr_ncota.channel.interferer import Band, Interferer
from sdr_ncota.channel.jammers import Silence
from sdr_ncota.channel.layout import Layout
from sdr_ncota.channel.loopback import Jammer, LoopbackChannel
from sdr_ncota.common.bursts import FLUSH_SAMPLES
from sdr_ncota.common.errors import BenchError
from sdr_ncota.kernels import draws
from sdr_ncota.learning.settings import require_size
from sdr_ncota.phy.injection import InjectedJammer, Injector
from sdr_ncota.phy.sounding.budget import Declared
from sdr_ncota.phy.waveform import Waveform
from sdr_ncota.scenario.pieces import INTERFERERS, settings_of
from sdr_ncota.scenario.schema import Scenario

logger = logging.getLogger(__name__)

_MOST_NAMED = 6
"""Most parts of a network, and most nodes of each, that a message lists."""


def make_interferer(scenario: Scenario, waveform: Waveform[Any], index: int = 0) -> Interferer:
    """Make the signal of `[jammer]`, or of one of the further jammers."""
    section = scenario.all_jammers[index]
    kind = INTERFERERS[section.kind]
    return kind(settings_of(kind, dict(section)), _band(scenario, waveform, index))


def _band(scenario: Scenario, waveform: Waveform[Any], index: int) -> Band:
    key = draws.keys_from(scenario.seed, "jammer", index + 1)[index:]
    return Band(scenario.radio.sample_rate_hz, waveform.data_samples, key, waveform.first_sample)


def make_injector(scenario: Scenario, waveform: Waveform[Any]) -> Injector | None:
    """Make the injector of the scenario's injected jammers, or return None if it has none."""
    jammers = [
        InjectedJammer(
            make_interferer(scenario, waveform, index).checked,
            each.relative_power_db,
            each.start == "always",
        )
        for index, each in enumerate(scenario.all_jammers)
        if each.is_injected
    ]
    return Injector(waveform, jammers) if jammers else None


def declare(scenario: Scenario, waveform: Waveform[Any], on_bench: bool) -> Declared:
    """Return what the scenario says of its radios, which a verdict on them takes as given."""
    names, channel, jammers = scenario.node_names, scenario.channel, scenario.all_jammers
    listed = [scenario.gains_db(radio)[1] for radio in scenario.node_radios]
    rx_gain_db = np.array(listed or [scenario.radio.rx_gain_db] * len(names))
    density = 10 ** ((channel.noise_dbm_per_hz - channel.tx_power_dbm + rx_gain_db) / 10)
    return Declared(
        names=names,
        rx_gain_db=rx_gain_db,
        rx_delay_samples=[r.rx_delay_samples for r in scenario.node_radios] or [0] * len(names),
        rated_noise=density * scenario.radio.sample_rate_hz * waveform.rms**2,
        on_bench=on_bench,
        radiates_jammer=any(each.is_radiated for each in jammers),
        jams_always=any(each.is_radiated and each.start == "always" for each in jammers),
        injected_ratio=sum(10 ** (j.relative_power_db / 10) for j in jammers if j.is_injected),
    )


def make_layout(scenario: Scenario) -> Layout:
    """Place the nodes and the jammers."""
    carrier_hz, exponent = scenario.radio.carrier_hz, scenario.channel.path_loss_exponent
    return Layout.of(scenario.network, scenario.all_jammers, carrier_hz, exponent, scenario.seed)


def make_channel(scenario: Scenario, waveform: Waveform[Any]) -> LoopbackChannel:
    """Make the simulated channel, with its radios and jammers. Injected ones are silent on it."""
    require_size(scenario.network.nodes * waveform.buffers * waveform.samples, "one round's IQ")
    layout = make_layout(scenario)
    _require_one_part(layout, scenario.node_names)
    jammers = [
        Jammer(
            Silence(Silence.Settings(), _band(scenario, waveform, index))
            if each.inject
            else make_interferer(scenario, waveform, index),
            each.relative_power_db,
            each.start == "always",
        )
        for index, each in enumerate(scenario.all_jammers)
    ]
    impairments = scenario.impairments
    if scenario.radios:
        # The driver pads a timed burst, so its zeros are lost before any of the frame is.
        lost = max(impairments.lost_tail_samples - FLUSH_SAMPLES, 0)
        impairments = impairments.model_copy(update={"lost_tail_samples": lost})
    channel = LoopbackChannel(
        layout,
        scenario.radio,
        scenario.channel,
        impairments,
        jammers,
        waveform.rms,
        scenario.seed,
    )
    for node, radio in enumerate(scenario.node_radios):
        channel.set_gains(node, *scenario.gains_db(radio))
    return channel


def _require_one_part(layout: Layout, names: list[str]) -> None:
    """Refuse a network whose parts no link joins, and warn if only weak links join them."""
    if len(parts := layout.parts()) == 1:
        return
    cut = layout.parts(weakest=0)
    parts = cut if len(cut) > 1 else parts
    listed = "; ".join(
        ", ".join(names[node] for node in part[:_MOST_NAMED]) + ", …" * (len(part) > _MOST_NAMED)
        for part in parts[:_MOST_NAMED]
    )
    said = f"the network falls into {len(parts)} parts ({listed})"
    if len(cut) > 1:
        raise BenchError(f"{said}, with no two-way link between them. Join them, or run each alone")
    logger.warning("%s, whose links to each other are too weak for them to agree", said)
