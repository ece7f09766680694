"""The scenario keys with which the simulator behaves like a measured bench.

The simulator draws each radio's faults within ± a level, so the levels are those that give the same
mean squares. The link gains hold the radios' gain errors, and all receivers get the mean noise. On
a shared clock, offset, drift and phase noise are set to 0.
"""

import math
from typing import Any

import numpy as np

from sdr_ncota.bench.doctor.figures import Figures, image_ratio
from sdr_ncota.channel.settings import ChannelSettings, ImpairmentSettings
from sdr_ncota.common.arrays import Real
from sdr_ncota.common.settings import Section
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.phy.sounding.levels import rounding_noise

_ALIGNED_SAMPLES = 2


def measured_tables(
    setup: Setup, figures: Figures, burst_period_s: float
) -> dict[str, dict[str, Any]]:
    """Return each scenario key that was measured, by section."""
    scenario, rms = setup.scenario, setup.baseband.waveform.rms
    radios = [scenario.radio_of(node) for node in range(scenario.network.nodes)]
    tx_gain, rx_gain = 10 ** (np.array([(r.tx_gain_db, r.rx_gain_db) for r in radios]).T / 10)
    rounding = rounding_noise(figures.bits)
    # Under about half a code of noise, the converter hides how little there is.
    noise = np.maximum(figures.noise - rounding, rounding / 10 + 1e-30) / rx_gain
    density_db = np.nanmean(10 * np.log10(noise / rms**2 / scenario.radio.sample_rate_hz))
    channel = {
        "fading": "rayleigh" if figures.fades else "static",
        "taps": _short(np.array(figures.taps)),
        "noise_dbm_per_hz": round(scenario.channel.tx_power_dbm + float(density_db), 1),
    }
    gains = (figures.gains / rx_gain[:, None] / tx_gain).clip(0, 1)
    tables = {
        "network": {"link_gains": _short(gains), "speed_m_per_s": 0},
        "channel": _within_limits(channel, ChannelSettings),
        "impairments": _impairments(setup, figures, burst_period_s),
    }
    if np.isfinite(figures.jammer).all():
        sent = rms**2 * 10 ** ((scenario.radio.tx_gain_db + scenario.jammer.relative_power_db) / 10)
        tables["jammer"] = {"link_gains": _short((figures.jammer / rx_gain / sent).clip(0, 1))}
    return tables


def _impairments(setup: Setup, figures: Figures, burst_period_s: float) -> dict[str, Any]:
    """Return the ``[impairments]`` levels whose random draws have the measured mean squares."""
    radio, most_ppm = setup.scenario.radio, setup.scenario.waveform.max_offset_ppm
    ppm_hz, free = 1e-6 * radio.carrier_hz, bool(most_ppm)
    gain_db, phase_deg = (_level(each**2) for each in figures.rx_imbalance.T)
    # A sender's image shows only its size, so it takes the receivers' split of gain and phase.
    rx_image = image_ratio(gain_db, phase_deg) / 3
    tx_image = (
        _level(figures.tx_image) ** 2 / 3 if np.isfinite(figures.tx_image).any() else rx_image
    )
    both = math.sqrt((1 + tx_image / rx_image) / 2) if rx_image else 1
    spread = figures.start_spread_samples
    levels = {
        "oscillator_ppm": min(_level_about_mean(figures.offset_hz) / ppm_hz, most_ppm),
        "drift_ppm_per_s": free * _level_about_mean(figures.drift_hz_per_s) / ppm_hz,
        "burst_period_s": burst_period_s,
        "start_spread_s": spread / radio.sample_rate_hz if spread > _ALIGNED_SAMPLES else 0,
        "linewidth_hz": free * figures.linewidth_hz,
        "gain_mismatch_db": 0,  # The link gains hold it.
        "dc_offset": _level(
            np.append(figures.rx_dc, figures.carrier_leak * setup.baseband.waveform.rms**2) / 2
        ),
        "iq_gain_db": both * gain_db,
        "iq_phase_deg": both * phase_deg,
        "stale_probability": figures.missed_share,
        "silent_probability": 0,  # A capture without the test signal counts as stale.
        "gap_probability": 0,
        "drop_probability": figures.dropped_share,
    }
    known = {key: _short(np.array(level)) for key, level in levels.items() if math.isfinite(level)}
    return _within_limits(known | {"converter_bits": figures.bits}, ImpairmentSettings)


def _level(squares: Real) -> float:
    """Return the half-width of the uniform distribution that has this mean square."""
    known = squares[np.isfinite(squares)]
    return math.sqrt(3 * known.mean()) if len(known) else math.nan


def _level_about_mean(values: Real) -> float:
    known = values[np.isfinite(values)]
    return math.sqrt(3 * known.var(ddof=1)) if len(known) > 1 else math.nan


def _short(values: Real) -> Any:
    """Return the values as plain numbers of three significant digits."""
    return np.vectorize(lambda value: float(f"{value:.3g}"))(values).tolist()


def _within_limits(values: dict[str, Any], section: type[Section]) -> dict[str, Any]:
    for key in values:
        for limit in section.model_fields[key].metadata:
            if hasattr(limit, "ge"):
                values[key] = max(values[key], limit.ge)
            elif hasattr(limit, "le"):
                values[key] = min(values[key], limit.le)
    return values
