"""The coordinator's and the nodes' processes, which are the product's own but keep a journal.

They are forked from a server that has imported this, so that a start costs little.
"""

import functools
import hashlib
import json
import logging
import os
import time
from pathlib import Path

import numpy as np

import sdr_ncota as ncota
from sdr_ncota.bench.node.learner import Learner
from sdr_ncota.radio.libraries import import_pluto

NODES = 6
DEADLINE_S = 0.5
CAPTURE_S = 0.04
"""A wait that stands in for USB and spares the processor. An emulated Pluto answers at once."""
TARGETS = 1 + np.random.default_rng(0).normal(size=(NODES, 8))
PROBLEM = ncota.consensus(TARGETS)
SCENARIO = ncota.load_scenario(
    "pluto-bench",
    {
        "rounds": 10**6,
        "metrics_every": 100,
        "network.nodes": NODES,
        "network.transmit_probability": 0.5,
        "waveform.buffer_samples": 8192,
        "waveform.pilot_length": 64,
        "sounding.repeats": 1,
        "control": {"deadline_s": DEADLINE_S, "join_wait_s": 0.5, "checkpoint_rounds": 1},
    },
)


def warm_up() -> None:
    import_pluto()
    ncota.simulate(ncota.load_scenario(SCENARIO, {"rounds": 2}), PROBLEM)
    ncota.coordinate, ncota.run_node  # noqa: B018


def coordinator(folder: Path, endpoint: str) -> None:
    _log_to(folder, "coordinator")
    out, keys = folder / "out", folder / "keys"
    resume = (out / "summary.json").exists()
    ncota.coordinate(
        folder / "bench.toml", PROBLEM, out=out, bind=endpoint, keys=keys, resume=resume
    )


def node(folder: Path, endpoint: str, name: str) -> None:
    _log_to(folder, name)
    journal = os.open(folder / f"{name}.journal", os.O_WRONLY | os.O_CREAT | os.O_APPEND)

    def note(learner: Learner, **entry: object) -> None:
        entry |= {"model": _digest(learner.model.tobytes()), "next_round": learner.next_round}
        os.write(journal, json.dumps(entry).encode() + b"\n")

    def journalled(method):
        @functools.wraps(method)
        def call(learner, radio, arm):
            draw = None
            if method.__name__ == "capture":
                time.sleep(CAPTURE_S)
            elif learner.secret and arm.buffer == 0:
                index = f"probe {arm.tick}" if arm.round_index is None else arm.round_index
                draw = f"{_digest(learner.secret)} {index}"
            note(learner, at="entry", draw=draw, tick=arm.tick, round=arm.round_index)
            try:
                return method(learner, radio, arm)
            finally:
                note(learner, at="exit")

        return call

    Learner.arm, Learner.capture = journalled(Learner.arm), journalled(Learner.capture)
    ncota.run_node(name, PROBLEM, coordinator=endpoint, keys=folder / "keys", out=folder / "out")


def _log_to(folder: Path, name: str) -> None:
    os.dup2(os.open(folder / "log", os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    logging.basicConfig(format=f"%(asctime)s {name}: %(message)s")


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


warm_up()
