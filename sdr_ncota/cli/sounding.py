"""What ``doctor`` prints of a sounding: the links, the levels, the carrier and the advice."""

import math

import numpy as np

from sdr_ncota.bench.doctor.advice import TARGET_HEADROOM_DB, Advice, advise
from sdr_ncota.bench.doctor.examination import Examination
from sdr_ncota.cli import display
from sdr_ncota.cli.figures import FigureFile
from sdr_ncota.phy.sounding.budget import Budget, decibels, describe_jsr
from sdr_ncota.phy.sounding.calibration import own_parts
from sdr_ncota.phy.sounding.judge import TARGET_SNR_DB
from sdr_ncota.phy.sounding.survey import Survey
from sdr_ncota.plots.bench import plot_bench
from sdr_ncota.scenario.schema import Scenario

_MOST_COLUMNS = 12


def show_sounding(found: Examination, file: FigureFile, title: str) -> None:
    """Print and plot the sounding, if there was one."""
    survey, budget, scenario = found.survey, found.budget, found.trials.setup.scenario
    if survey is None or budget is None:
        return
    read_backs = {name: own.read_back for name, own in found.descriptions.items() if own.read_back}
    names, advice = scenario.node_names, advise(found.trials.setup, budget, read_backs)
    offsets_hz = own_parts(survey.offsets_hz, survey.gains > 0)
    _show_links(names, survey)
    columns = {
        "CFO\n(Hz)": (offsets_hz, "+.0f"),
        "SNR\n(dB)": (budget.snr_db, ".0f"),
        "headroom\n(dB)": (advice.headroom_db, ".0f"),
        "clipped": (budget.levels.clipped, ".1%"),
        "suggested\nrx_gain_db": (advice.rx_gain_db, ".0f"),
    }
    if scenario.waveform.needs_timing:
        links = (survey.gains > 0).sum(axis=1).clip(1)
        least = [-radio.rx_delay_samples for radio in scenario.node_radios] or [0]
        changes = (survey.delays_samples.sum(axis=1) / links).clip(least)
        columns["add to\nrx_delay_samples"] = changes, ".0f"
    rows = [
        [name, *("-" if math.isnan(v[row]) else format(v[row], f) for v, f in columns.values())]
        for row, name in enumerate(names)
    ]
    display.console().print(display.table(["node", *columns], rows))
    if scenario.is_jammed and (ratios := describe_jsr(names, budget.jsr_db)):
        display.say(ratios)
    display.say(describe_carrier(scenario, budget))
    if pull := found.trials.pull:
        display.say(f"The pull on nodes that agree was {pull}.")
    _show_advice(names, advice)
    gains, headroom_db, width = survey.gains, advice.headroom_db, file.width
    file.write(plot_bench(names, gains, offsets_hz, headroom_db, TARGET_HEADROOM_DB, title, width))
    display.say(f"The plot is in {file.path}")


def describe_carrier(scenario: Scenario, budget: Budget) -> str:
    """Say how busy the carrier was while no node sent, at the node that heard the most."""
    levels, names = budget.levels, scenario.node_names
    listened_ms = 1e3 * levels.listened_samples.max() / scenario.radio.sample_rate_hz
    heard = []
    if (levels.background > 2 * budget.noise).any():
        node = int((levels.background - 2 * budget.noise).argmax())
        level_db = decibels(levels.background[node])
        heard.append(f"{names[node]} heard steady interference of {level_db:.0f} dBFS")
    if levels.busy[node := int(levels.busy.argmax())]:
        peak_db = decibels(levels.burst_peak[node])
        heard.append(
            f"bursts filled {100 * levels.busy[node]:.2g}% of the time at {names[node]}, and "
            + ("clipped" if peak_db > -6 else f"reached {peak_db:.0f} dBFS")
        )
    state = f"busy: {'; '.join(heard)}" if heard else "clear"
    return f"In {listened_ms:.0f} ms of listening, the carrier was {state}."


def _show_links(names: list[str], survey: Survey) -> None:
    if len(names) > _MOST_COLUMNS:
        return
    rows = [
        [f"{index} {name}", *(f"{decibels(gain):.0f}" if gain else "-" for gain in gains)]
        for index, (name, gains) in enumerate(zip(names, survey.gains, strict=True))
    ]
    display.say("\nLink gains in dB, from each column's sender to each row's receiver")
    display.console().print(display.table(["", *map(str, range(len(names)))], rows))


def _show_advice(names: list[str], advice: Advice) -> None:
    display.say(f"The suggested gains aim at {TARGET_HEADROOM_DB:g} dB of headroom.")
    if (for_bursts_db := np.fmax.reduce(advice.for_bursts_db)) > 0:
        display.say(f"They are up to {for_bursts_db:g} dB lower, to leave room for the bursts.")
    if advice.extra_tx_gain_db > 0:
        display.say(
            f"With them, raise every tx_gain_db by {advice.extra_tx_gain_db:g} dB, toward an SNR "
            f"of {TARGET_SNR_DB:g} dB."
        )
    elif advice.extra_tx_gain_db < 0:
        display.say(f"With them, lower every tx_gain_db by {-advice.extra_tx_gain_db:g} dB.")
    excess_db = dict(zip(names, advice.rx_excess_db, strict=True))
    if capped := [name for name in names if excess_db[name] > 0]:
        display.say(f"At their highest gain, and so with more headroom: {', '.join(capped)}.")
    for name in names:
        if excess_db[name] < 0:
            display.say(
                f"{name} is overloaded at its lowest gain. Add {-excess_db[name]:g} dB of "
                "attenuation at its RX port."
            )
