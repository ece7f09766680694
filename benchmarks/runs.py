"""Runs for the learning figures. Each is kept in results/benchmarks, so a long table resumes.

Empty that folder after changing the code. The variable SEEDS sets how many seeds a median is over.
"""

import hashlib
import json
import logging
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from sdr_ncota import BenchError, load_scenario, simulate
from sdr_ncota.scenario.files import to_toml

FOLDER = Path("results", "benchmarks")
SEEDS = range(int(os.environ.get("SEEDS", "5")))
"""The seeds that are reported. All tuning used seeds from 100."""


def run(base: str, settings: Mapping[str, object], seed: int) -> dict:
    """Return the errors against airtime, which are NaN if sounding refused the bench."""
    scenario = load_scenario(base, {**settings, "seed": seed})
    text = to_toml(scenario)
    path = FOLDER / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.json"
    if not path.exists():
        # Many of these runs are meant to fail, and their warnings would break up the table.
        logging.disable(logging.WARNING)
        try:
            if (result := simulate(scenario, threads=1)).summary.interrupted:
                raise KeyboardInterrupt
            found = {
                name: result.metrics[name].tolist() for name in ("airtime_s", "normalized_error")
            }
            found["node_test_error"] = result.summary.final.node_test_error
            found["test_error"] = result.summary.final.test_error
            found["discounted"] = np.mean([node.discounted for node in result.summary.nodes])
        except BenchError as error:
            found = {"airtime_s": [0], "normalized_error": [np.nan], "refused": str(error)}
        finally:
            logging.disable(logging.NOTSET)
        FOLDER.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(found | {"scenario": text}))
    return json.loads(path.read_text())


def errors(base: str, settings: Mapping[str, object], seeds: Iterable[int] = SEEDS) -> np.ndarray:
    return np.array([run(base, settings, seed)["normalized_error"][-1] for seed in seeds])


def cell(values: Iterable[float]) -> str:
    """Format the median and the worst value for a table."""
    return f"{np.median(values):.3f} ({np.max(values):.3f})"


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
