"""A 196-32-10 network on Fashion-MNIST, trained by five jammed Plutos and by one machine.

Each node has two of the classes. The one machine takes as many steps, each on as many images as
the five nodes together: at the nodes' learning rate, and at a larger one that suits it better.
It needs PyTorch and the full data set.

    python -m benchmarks.networks
"""

import argparse
from pathlib import Path

import numpy as np
from torch import nn

from sdr_ncota import deal_samples, load_scenario, simulate, torch_problem
from sdr_ncota.learning.fashion_mnist import class_labels, read_split
from sdr_ncota.scenario.files import parse_assignments

NODES, ROUNDS = 5, 3000
ONE_MACHINES_RATE = 0.1


def halved(folder: Path, split: str, per_class: int) -> tuple[np.ndarray, np.ndarray]:
    """The images as 14×14 pixels from 0 to 1, and their classes."""
    images = read_split(folder, split, per_class)
    pixels = images.reshape(-1, 14, 2, 14, 2).mean(axis=(2, 4), dtype=np.float32) / 255
    return pixels.reshape(-1, 196), class_labels(images)


def make_module() -> nn.Module:
    return nn.Sequential(nn.Linear(196, 32), nn.ReLU(), nn.Linear(32, 10))


def on_one_machine(train: tuple, test: tuple, learning_rate: float, seed: int) -> float:
    """Plain SGD on all the images, with the steps' same decay."""
    options = {"loss": nn.CrossEntropyLoss(), "test_set": test, "batch_size": 32 * NODES}
    problem = torch_problem(make_module, [train, None], seed=seed, **options)
    model = problem.initial_models()[:1]
    for step in range(ROUNDS):
        rate = learning_rate / (1 + step * problem.decay)
        model -= rate * problem.round_gradients(model, 0, step, seed)
    return problem.test_error(model[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default="/usr/share/datasets/fashion-mnist")
    parser.add_argument("--scheme", default="phase-ncota")
    parser.add_argument("--seeds", nargs="+", type=int, default=range(5))
    parser.add_argument("--learning-rate", type=float, default=0.02)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    train, test = halved(options.data, "train", 6000), halved(options.data, "t10k", 1000)
    mean = train[0].mean(axis=0)
    spread = (train[0] - mean).std()
    train, test = (((pixels - mean) / spread, labels) for pixels, labels in (train, test))
    shares = [(train[0][rows], train[1][rows]) for rows in deal_samples(train[1], NODES)]
    print("| Seed | One machine | Faster | Mean model | Nodes | Worst node | Airtime (s) |")
    print("|---|---|---|---|---|---|---|")
    for seed in options.seeds:
        problem = torch_problem(
            make_module,
            shares,
            loss=nn.CrossEntropyLoss(),
            test_set=test,
            learning_rate=options.learning_rate,
            seed=seed,
        )
        settings = {"scheme": options.scheme, "rounds": ROUNDS, "seed": seed}
        settings |= {"jammer.kind": "gaussian", "metrics_every": ROUNDS}
        settings |= parse_assignments(options.set)
        run = simulate(load_scenario("pluto-bench", settings), problem).summary
        rates = options.learning_rate, ONE_MACHINES_RATE
        alone = [on_one_machine(train, test, rate, seed) for rate in rates]
        errors = *alone, run.final.test_error, run.final.node_test_error, run.final.worst_test_error
        cells = " | ".join(f"{error:.3f}" for error in errors)
        print(f"| {seed} | {cells} | {run.airtime_s:.0f} |", flush=True)


if __name__ == "__main__":
    main()
