"""The bench report, which a user can send us, and the scenario that predicts their bench.

The report holds no key, secret, address, host name, path, sample or model. It does hold the radios'
names and serial numbers, and the carrier frequency. Its link gains are in dB from DAC to ADC, with
a row for each receiver. Its images and carrier leaks are in dB against the signal.
"""

import json
import math
import re
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sdr_ncota.bench.doctor.examination import Examination
from sdr_ncota.bench.doctor.figures import Figures, image_ratio
from sdr_ncota.bench.doctor.prediction import measured_tables
from sdr_ncota.bench.versions import versions
from sdr_ncota.common.storage import write_atomically
from sdr_ncota.phy.sounding.budget import Budget
from sdr_ncota.phy.sounding.sounder import Sounder
from sdr_ncota.scenario.files import load_scenario, to_tables, to_toml
from sdr_ncota.scenario.schema import Scenario

FORMAT = 1
REPORT, MEASURED = "report.json", "measured.toml"
NOT_MEASURED = (
    "Absolute power. Only the noise against the signal is known, so channel.tx_power_dbm is kept.",
    "Absolute frequency. Offsets and drifts are from the mean of the radios'.",
    "Whether a link's gain is due to its sender, its path or its receiver.",
    "Anything slower than the test: impairments.warm_up_s is kept, and rare faults are missed.",
    "A sender's image and carrier leak, where its carrier is too near every receiver's, as on a "
    "shared clock. The receivers' imbalance then includes the senders'.",
    "A spread of start times longer than one buffer, and the order of a link's echoes.",
    "Distortion short of clipping. Bursts on the carrier are reported, but not simulated.",
)
_SHOWN = ("scheme", "radio", "waveform", "sounding", "control", "bench")
"""The sections that the report shows, which hold no path, address or plug-in's key."""
_MEASURED_HEADING = """\
# Your bench as `sdr-ncota doctor --report` measured it. `sdr-ncota run` on this file predicts it.
# The measured keys, and what cannot be measured, are listed in report.json.
"""


def write_report(found: Examination, folder: Path) -> dict[str, Any]:
    """Write `REPORT` and, if the bench works, `MEASURED`. Return the report's content."""
    report = build_report(found)
    write_atomically(folder / REPORT, json.dumps(report, indent=2).encode() + b"\n")
    if report["measured"]:
        predicted = predicted_scenario(found.scenario, report["measured"])
        write_atomically(folder / MEASURED, (_MEASURED_HEADING + to_toml(predicted)).encode())
    else:
        (folder / MEASURED).unlink(missing_ok=True)
    return report


def predicted_scenario(scenario: Scenario, measured: dict[str, dict[str, Any]]) -> Scenario:
    """Return the scenario with the ``measured`` keys of a report."""
    keys = {f"{name}.{key}": v for name, table in measured.items() for key, v in table.items()}
    return load_scenario(scenario, keys | {"channel.kind": "multipath"})


def build_report(found: Examination) -> dict[str, Any]:
    """Return the content of `REPORT`, with None for whatever is unknown."""
    scenario, trials = found.scenario, found.trials
    setup, tables = trials.setup, to_tables(scenario)
    figures, bias = Figures.of(trials, Sounder(setup.baseband.waveform).samples), trials.bias
    measured = {}
    if found.healthy and trials.burst_period_s and figures.gains.any(axis=1).all():
        measured = measured_tables(setup, figures, trials.burst_period_s)
    report = {
        "format": FORMAT,
        "date": time.strftime("%Y-%m-%d"),
        "emulated": found.emulated,
        "healthy": found.healthy,
        "fault": _redacted(found.fault, scenario),
        "warnings": list(found.warnings),
        "versions": versions(()),
        "settings": {key: tables[key] for key in _SHOWN}
        | {
            "jammer": {
                key: tables["jammer"][key] for key in ("kind", "relative_power_db", "inject")
            }
        }
        | {"dimension": setup.problem.dimension},
        "radios": [
            _radio(found, name) | _node(found, figures, index)
            for index, name in enumerate(found.radio_faults)
        ],
        "link_gains_db": [[_decibels(gain) for gain in row] for row in figures.gains],
        "bias": bias
        and {
            "rounds": bias.trials,
            "relative_bias": bias.relative_bias,
            "relative_stderr": bias.relative_stderr,
            "excess_bias": bias.excess_bias,
            "max_z": bias.max_z,
            "nmse": bias.nmse,
        },
        "pull": trials.pull and asdict(trials.pull),
        "measured": measured,
        "not_measured": NOT_MEASURED,
    }
    plain: dict[str, Any] = json.loads(json.dumps(report), parse_constant=lambda unknown: None)
    return plain


def _radio(found: Examination, name: str) -> dict[str, Any]:
    entry: dict[str, Any] = {"name": name}
    entry["fault"] = _redacted(found.radio_faults[name], found.scenario)
    for radio in found.scenario.radios:
        if radio.name == name:
            entry |= radio.model_dump(exclude={"address", "serial", "tx_gain_db", "rx_gain_db"})
            entry["tx_gain_db"], entry["rx_gain_db"] = found.scenario.gains_db(radio)
            interface = re.match(r"(ip|usb):", radio.address)
            entry["interface"] = interface and interface[1]
    described = found.descriptions.get(name)
    return entry | (described.model_dump() if described else {})


def _node(found: Examination, figures: Figures, node: int) -> dict[str, Any]:
    if node >= len(figures.gains):
        return {}
    ppm_hz = 1e-6 * found.scenario.radio.carrier_hz
    gain_db, phase_deg = figures.rx_imbalance[node]
    sending = found.trials.sending.get(node)
    return {
        "read_back_sending": sending and asdict(sending),
        "offset_hz": round(figures.offset_hz[node], 1),
        "offset_ppm": round(figures.offset_hz[node] / ppm_hz, 3),
        "drift_ppm_per_s": round(figures.drift_hz_per_s[node] / ppm_hz, 5),
        "noise_dbfs": _decibels(figures.noise[node]),
        "rx_dc_dbfs": _decibels(figures.rx_dc[node]),
        "carrier_leak_dbc": _decibels(figures.carrier_leak[node]),
        "tx_image_dbc": _decibels(figures.tx_image[node]),
        "rx_image_dbc": _decibels(image_ratio(gain_db, phase_deg)),
        "rx_iq_gain_db": round(gain_db, 4),
        "rx_iq_phase_deg": round(phase_deg, 3),
    } | _levels(found.budget, node)


def _levels(budget: Budget | None, node: int) -> dict[str, float]:
    if budget is None:
        return dict.fromkeys(("clipped", "busy", "burst_dbfs", "jammer_to_signal_db"), math.nan)
    return {
        "clipped": float(budget.levels.clipped[node]),
        "busy": float(budget.levels.busy[node]),
        "burst_dbfs": _decibels(budget.levels.burst_peak[node]),
        "jammer_to_signal_db": round(float(budget.jsr_db[node]), 2),
    }


def _decibels(ratio: float) -> float:
    return round(10 * math.log10(ratio), 2) if ratio > 0 else math.nan


def _redacted(text: str, scenario: Scenario) -> str:
    """Return a fault's message without the addresses and paths that it may quote."""
    for address in sorted((radio.address for radio in scenario.radios), key=len, reverse=True):
        text = text.replace(address, "<address>")
    text = re.sub(r"\b(?:ip:|tcp://)[^\s,;]*[^\s,;:]|\b\d+(?:\.\d+){3}(?::\d+)?", "<address>", text)
    return re.sub(r"""(?<![\w>])(?:[A-Za-z]:\\|~?/)[^\s,;'"]*[^\s,;:'"]""", "<path>", text)
