"""How many bad captures are found and good ones skipped, and what skipping does to the bias.

python -m benchmarks.bad_captures
"""

from collections import Counter

import numpy as np
from threadpoolctl import threadpool_limits

from sdr_ncota import load_scenario, measure_bias
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.simulation.network import Simulation

SMALL = {"task.kind": "least-squares", "task.dimension": 12, "waveform.buffer_samples": 16384}
FAULTY = {
    "impairments.stale_probability": 0.2,
    "impairments.silent_probability": 0.1,
    "impairments.gap_probability": 0.3,
}
KINDS = ("good", "silent", "stale", "zero-filled", "closed up")


def jammer(kind, power_db):
    return {"jammer.kind": kind, "jammer.relative_power_db": power_db}


def outcomes(scenario, rounds):
    """Count the captures of each kind, and those that were skipped. Frames have one buffer.

    Rounds in which no node sent are left out, and so are stale captures of air that held no signal.
    A jammer stays at 0 dB until the sounding is over, which it could otherwise prevent.
    """
    louder_db = max(scenario.jammer.relative_power_db, 0)
    softer = {"jammer.relative_power_db": scenario.jammer.relative_power_db - louder_db}
    simulation = Simulation(Setup.of(load_scenario(scenario, softer)))
    channel, radios = simulation.channel, simulation.channel.front_ends
    channel._jam_gains *= 10 ** (louder_db / 20)
    seen, skipped, nodes = Counter(), Counter(), np.arange(channel.nodes)
    for _ in range(rounds):
        faults = simulation.step().faults
        air, tick = channel._air, simulation.air.probes + simulation.round_index - 1
        rows = np.setdiff1d(nodes, air.sources)
        if air.tick != tick or len(rows) == len(nodes):
            continue
        rows = rows[~radios.dropped(rows, tick)]
        kinds = np.full(len(rows), "good", object)
        for row, gap in radios.gaps(rows, tick, air.wanted).items():
            kinds[row] = "closed up" if gap.closed else "zero-filled"
        before = set(channel._previous.sources) & set(nodes)
        for row in np.flatnonzero(radios.stale(rows, tick)):
            kinds[row] = "stale" if before - {rows[row]} else "empty"
        kinds[radios.silent(rows, tick)] = "silent"
        seen.update(kinds)
        skipped.update(kinds[np.isin(rows, list(faults))])
    return seen, skipped


def rates():
    print(f"| Bench | {' | '.join(KINDS)} |\n" + "|---" * 6 + "|")
    direct = {"optimizer.profile": "tuned", "jammer.kind": "none", "network.nodes": 50}
    for name, settings, rounds in [
        ("pluto-bench", {}, 300),
        ("pluto-bench", SMALL | {"scheme": "phase-ncota"}, 300),
        ("pluto-bench", SMALL | {"scheme": "ncota"}, 300),
        ("pluto-bench", SMALL | jammer("gaussian", 0), 300),
        ("paper", direct, 300),
    ]:
        seen, skipped = outcomes(load_scenario(name, settings | FAULTY), rounds)
        cells = [f"{skipped[kind]} of {seen[kind]}" for kind in KINDS]
        print(f"| {name} {settings} | {' | '.join(cells)} |", flush=True)


def false_alarms():
    print("\n| Air | Good captures skipped |\n|---|---|")
    clean = SMALL | {"impairments.stale_probability": 0}
    for settings in [
        {"network.speed_m_per_s": 1.4, "network.room_m": 10},
        {"impairments.linewidth_hz": 20, **jammer("pulsed", -20)},
        *(jammer(kind, 10) for kind in ("gaussian", "first-sample", "adaptive", "replay")),
        jammer("replay", 20) | {"radio.rx_gain_db": 32},
    ]:
        seen, skipped = outcomes(load_scenario("pluto-bench", clean | settings), 500)
        print(f"| {settings} | {skipped['good']} of {seen['good']} |", flush=True)


def bias():
    print("\n| Skipping | Bias | Standard error | Excess |\n" + "|---" * 4 + "|")
    for skips in (True, False):
        settings = SMALL | FAULTY | {"optimizer.skip_bad_captures": skips}
        found = measure_bias(load_scenario("pluto-bench", settings), trials=1000)
        shares = found.relative_bias, found.relative_stderr, found.excess_bias
        print(f"| {skips} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        rates()
        false_alarms()
        bias()
