"""Times rounds of four emulated radios in four processes, and counts their device calls.

Run it with ``python -m tests.radio.measure_rounds``. It is a measurement, and no test.
"""

import multiprocessing
import os
import time
from statistics import mean

import numpy as np

from sdr_ncota.common.errors import BurstLostError
from sdr_ncota.emulation.bench import DRIVERS, EmulatedBench
from sdr_ncota.radio.base import Burst, RadioConfig
from sdr_ncota.radio.drivers import open_radio
from tests.radio.rig import CARRIER_HZ, KINDS, SECOND_NS, TIMED, Cable, noise

NODES, ROUNDS, SAMPLES, RATE_HZ = 4, 200, 65536, 5e6
LEAD_NS = 20_000_000


def node(config, pipe):
    iq = noise(SAMPLES, 0.2)
    with open_radio(config) as radio:
        now_ns = radio.time_ns()
        pipe.send(now_ns and round((now_ns - time.monotonic_ns()) / SECOND_NS) * SECOND_NS)
        for method, burst in iter(pipe.recv, None):
            arguments = {"transmit": (iq, burst), "capture": (SAMPLES, burst), "stop": ()}
            before, lost = radio.device_calls, False
            try:
                getattr(radio, method)(*arguments[method])
            except BurstLostError:
                lost = True
            pipe.send((radio.device_calls - before, lost))


def run_rounds(pipes, offsets_ns):
    calls, lost = {"transmit": [], "stop": [], "capture": []}, 0
    rng = np.random.default_rng(0)
    for index in range(ROUNDS):
        senders, listeners = np.split(rng.permutation(NODES), 2)
        start_ns = time.monotonic_ns() + LEAD_NS
        for method, members in (("transmit", senders), ("capture", listeners), ("stop", senders)):
            for member in members:
                offset_ns = offsets_ns[member]
                burst = Burst(index, None if offset_ns is None else start_ns + offset_ns)
                pipes[member].send((method, burst))
            for member in members:
                count, failed = pipes[member].recv()
                calls[method].append(count)
                lost += failed
    return calls, lost


def measure(kind, **settings):
    context = multiprocessing.get_context("spawn")
    with EmulatedBench(Cable(), NODES, RATE_HZ) as bench:
        os.environ.update(bench.environment())
        pipes, processes = [], []
        for index in range(NODES):
            address = bench.address(index, kind)
            config = RadioConfig(DRIVERS[kind], address, CARRIER_HZ, RATE_HZ, -20, 20, **settings)
            ours, theirs = context.Pipe()
            pipes.append(ours)
            processes.append(context.Process(target=node, args=(config, theirs), daemon=True))
            processes[-1].start()
            theirs.close()
        offsets_ns = [pipe.recv() for pipe in pipes]
        began_s = time.monotonic()
        calls, lost = run_rounds(pipes, offsets_ns)
        rate = ROUNDS / (time.monotonic() - began_s)
        for pipe, process in zip(pipes, processes, strict=True):
            pipe.send(None)
            process.join()
    means = ", ".join(f"{method} {mean(counts):.1f}" for method, counts in calls.items())
    print(f"{kind}{' timed' if settings else ''}: {rate:.0f} rounds/s; {means}; {lost} lost")


if __name__ == "__main__":
    for kind in KINDS:
        measure(kind)
    measure("soapy-uhd", **TIMED)
