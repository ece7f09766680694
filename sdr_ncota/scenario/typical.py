"""The impairments of typical radios, for a scenario whose file states none.

The levels are assumed, and were not measured on a radio. A Pluto's are those of `pluto-desk`.
"""

from sdr_ncota.channel.settings import ImpairmentSettings
from sdr_ncota.scenario.schema import Scenario

_ANALOGUE_FRONT_END = {
    "gain_mismatch_db": 3.0,
    "dc_offset": 0.002,
    "iq_gain_db": 0.05,
    "iq_phase_deg": 0.3,
    "converter_bits": 12,
}
"""Faults of every radio. A Pluto and a B2xx are built on the same family of chips."""
_UNTIMED_BURSTS = {"start_spread_s": 0.005, "stale_probability": 0.001, "drop_probability": 0.001}
"""Faults of a radio without hardware time, whose buffers USB and the host start."""
_TIMED_BURSTS = {
    "radio_filters": True,
    "timing_error_samples": 0.5,
    "lost_tail_samples": 18,
    "amplifier_rise_s": 30e-6,
    "gain_sag_db": 0.1,
}
"""Faults of a USRP on a shared PPS. The filters and the tail follow UHD's source for a B2xx."""
_PLUTO_CRYSTAL_PPM = 25.0
_USRP_CRYSTAL_PPM = 2.0
_DRIFT_SHARE_PER_S = 0.0008
"""A crystal's largest drift in a second at switch-on, as a share of its tolerance."""
_LINEWIDTH_HZ = 1.0


def with_typical_levels(scenario: Scenario) -> Scenario:
    """Fill in the levels that the file left out, if `impairments.typical` asks for that.

    They still count as left out, so a scenario that is derived from this one gets its own.
    """
    own = scenario.impairments
    if not own.typical:
        return scenario
    stated = own.model_fields_set
    levels = dict(own) | {k: v for k, v in _typical_levels(scenario).items() if k not in stated}
    filled = ImpairmentSettings.model_construct(stated, **levels)
    return scenario.model_copy(update={"impairments": filled})


def _typical_levels(scenario: Scenario) -> dict[str, float]:
    radios = scenario.node_radios
    timed = scenario.waveform.needs_timing or any(radio.time_source for radio in radios)
    usrps = timed or (bool(radios) and all(radio.is_usrp for radio in radios))
    levels = _ANALOGUE_FRONT_END | (_TIMED_BURSTS if timed else _UNTIMED_BURSTS)
    # A file that declares better crystals, or a shared clock, is believed.
    tolerance_ppm = _USRP_CRYSTAL_PPM if usrps else _PLUTO_CRYSTAL_PPM
    tolerance_ppm = min(tolerance_ppm, scenario.waveform.max_offset_ppm)
    if tolerance_ppm and not timed:
        levels["oscillator_ppm"] = tolerance_ppm
        levels["drift_ppm_per_s"] = _DRIFT_SHARE_PER_S * tolerance_ppm
        levels["linewidth_hz"] = _LINEWIDTH_HZ
    return levels
