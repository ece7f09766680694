"""The built-in network: a small CNN on Fashion-MNIST."""

from typing import Any

import numpy as np

from sdr_ncota.learning.fashion_mnist import CLASSES, class_labels, read_images
from sdr_ncota.learning.networks.library import load
from sdr_ncota.learning.networks.problem import torch_problem
from sdr_ncota.learning.problem import Problem
from sdr_ncota.learning.settings import TaskSettings
from sdr_ncota.learning.shards import deal_samples


def small_cnn(side: int) -> Any:
    """Return a CNN of 26,698 parameters, for ``[images, 1, side, side]`` with a side of 28 or 7."""
    nn, pool = load().nn, 2 if side == 28 else 1
    return nn.Sequential(
        nn.GroupNorm(1, 1, affine=False),
        nn.Conv2d(1, 8, 3, stride=pool, padding=1),
        nn.ReLU(),
        nn.Conv2d(8, 16, 3, stride=pool, padding=1),
        nn.ReLU(),
        nn.Flatten(),
        nn.Linear(16 * 7 * 7, 32),
        nn.ReLU(),
        nn.Linear(32, CLASSES),
    )


def fashion_mnist_cnn(task: TaskSettings, nodes: int) -> Problem:
    train, test = read_images(task)
    side, labels = train.shape[-1], class_labels(train)
    images, test_images = (a.reshape(-1, 1, side, side).astype(np.float32) for a in (train, test))
    shares = deal_samples(
        labels, nodes, task.deal or "label", concentration=task.concentration, seed=task.seed
    )
    return torch_problem(
        lambda: small_cnn(side),
        [(images[rows], labels[rows]) for rows in shares],
        loss=load().nn.functional.cross_entropy,
        test_set=(test_images, class_labels(test)),
        batch_size=task.batch_size,
        learning_rate=task.learning_rate,
        seed=task.seed,
    )
