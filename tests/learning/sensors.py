"""A table of made-up sensor readings, whose scales span eight decades."""

import numpy as np

from sdr_ncota.learning.settings import TaskSettings
from sdr_ncota.learning.tasks import load_task

HEADER = ["pressure_pa", "temperature_c", "strain", "site", "state"]
STATES = ["idle", "Défaut", "busy"]


def rows(count=120, seed=0):
    rng, level = np.random.default_rng(seed), np.arange(count) * 3 // count
    columns = (
        101_325 + 400 * (level + 0.2 * rng.normal(size=count)),
        21.5 + 3 * (level % 2 + 0.2 * rng.normal(size=count)),
        0.002 * rng.normal(size=count),
    )
    return [
        [f"{a:.1f}", f"{b:.2f}", f"{c:.5f}", "NESW"[row % 4], STATES[state]]
        for row, (a, b, c, state) in enumerate(zip(*columns, level, strict=True))
    ]


def text(body=None, separator=",", header=HEADER):
    return "".join(separator.join(row) + "\n" for row in [header, *(body or rows())])


def load(path, content=None, nodes=3, **settings):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    task = {"kind": "classification", "target": "state", "file": str(path)} | settings
    return load_task(TaskSettings(**task), nodes)
