"""The reading of classes from a network's outputs.

Shapes alone cannot tell which axis holds the classes, whether one output is a logit or a value, or
which targets are padding. The user's loss defines all three, so it is tried on made-up outputs.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sdr_ncota.learning.networks.library import load

Loss = Callable[[Any, Any], Any]

_SURE_LOGIT = 20.0
"""A logit large enough to leave next to no cross-entropy when it is right."""


class Scoring(ABC):
    """The way in which a network's outputs stand for classes."""

    @abstractmethod
    def classes(self, outputs: Any) -> Any:
        """Return the class number that the outputs give for each target."""

    @abstractmethod
    def probabilities(self, outputs: Any) -> Any:
        """Return each class's probability."""

    @abstractmethod
    def _for_each_target(self, flags: Any) -> Any:
        """Reduce a flag on each output to one on each target."""

    def count_errors(self, outputs: Any, targets: Any, loss: Loss) -> tuple[int, int]:
        """Return how many targets are wrong, and how many count.

        A target counts if the loss depends on its outputs. Padding does not, whatever its code.
        """
        torch = load()
        with torch.enable_grad():
            undecided = torch.full_like(outputs, 0.5).requires_grad_()
            (slope,) = torch.autograd.grad(loss(undecided.clone(), targets), undecided)
        counted = self._for_each_target(slope.abs() > 0).flatten()
        wrong = self._wrong(self.classes(outputs).flatten(), targets.flatten())
        return int((wrong & counted).sum()), int(counted.sum())

    def _wrong(self, classes: Any, targets: Any) -> Any:
        return classes != targets


@dataclass(frozen=True)
class ClassAxis(Scoring):
    """Outputs that have a score for each class along one axis."""

    axis: int

    def classes(self, outputs: Any) -> Any:
        return outputs.argmax(self.axis)

    def probabilities(self, outputs: Any) -> Any:
        return outputs.softmax(self.axis)

    def _for_each_target(self, flags: Any) -> Any:
        return flags.any(self.axis)


@dataclass(frozen=True)
class YesOrNo(Scoring):
    """Outputs that are each the logit, or the probability, that a target is 1."""

    is_logit: bool
    target_shape: tuple[int, ...]
    """Shape of one sample's target."""

    def classes(self, outputs: Any) -> Any:
        return (outputs > (0 if self.is_logit else 0.5)).long().reshape(-1, *self._shape(outputs))

    def probabilities(self, outputs: Any) -> Any:
        yes = outputs.sigmoid() if self.is_logit else outputs
        return load().stack([1 - yes, yes], -1).reshape(len(yes), *_sample_shape(yes), 2)

    def _shape(self, outputs: Any) -> tuple[int, ...]:
        """Return the shape of one sample's target in these outputs.

        Sequences may be longer or shorter than those that training began with.
        """
        same = outputs.shape[1:].numel() == math.prod(self.target_shape)
        return self.target_shape if same else _sample_shape(outputs)

    def _for_each_target(self, flags: Any) -> Any:
        return flags

    def _wrong(self, classes: Any, targets: Any) -> Any:
        return classes != (targets > 0.5)


def find_scoring(outputs: Any, targets: Any, loss: Loss, notes: list[str]) -> Scoring | None:
    """Return how a batch's outputs stand for classes, or None if they are values."""
    torch = load()
    if not torch.is_tensor(targets) or targets.is_complex():
        return None
    integers = not targets.is_floating_point()
    if torch.is_tensor(outputs) and outputs.shape[:1] == targets.shape[:1] and outputs.ndim:
        if _sample_shape(outputs) == _sample_shape(targets):
            return _yes_or_no(outputs, targets, loss)
        if integers and (axis := _class_axis(outputs, targets, loss, notes)):
            return ClassAxis(axis)
    if integers:
        notes.append(
            "the test error is the mean loss, since the module's output is not a tensor with the "
            "targets' shape and one more axis for the classes"
        )
    return None


def _sample_shape(batch: Any, without: int = 0) -> tuple[int, ...]:
    """Return the shape of one sample, without the axis ``without`` and any axis of length 1."""
    return tuple(n for axis, n in enumerate(batch.shape) if axis not in (0, without) and n != 1)


def _class_axis(outputs: Any, targets: Any, loss: Loss, notes: list[str]) -> int | None:
    """Choose, of the axes that fit the shapes, the one along which a right answer costs least."""
    wanted = _sample_shape(targets)
    axes = [axis for axis in range(1, outputs.ndim) if _sample_shape(outputs, axis) == wanted]
    if len(axes) < 2:
        return axes[0] if axes else None

    def cost(axis: int) -> float:
        costs = []
        for label in (0, outputs.shape[axis] - 1):  # The loss may ignore one of them as padding.
            answer = load().zeros_like(outputs)
            answer.select(axis, label).fill_(1)
            costs.append(_tried(loss, answer, load().full_like(targets, label)))
        return sum(cost for cost in costs if not math.isnan(cost))

    costs = [cost(axis) for axis in axes]
    if costs.count(min(costs)) > 1:
        notes.append(
            f"the loss does not show which axis of the outputs, {list(outputs.shape)}, holds the "
            f"classes; axis {axes[costs.index(min(costs))]} is assumed"
        )
    return axes[costs.index(min(costs))]


def _yes_or_no(outputs: Any, targets: Any, loss: Loss) -> YesOrNo | None:
    """Recognise a binary loss on targets of 0 and 1, among which padding may be negative."""
    if outputs.is_complex() or not ((targets <= 0) | (targets == 1)).all():
        return None
    torch = load()

    def cost(output: float, target: int) -> float:
        return _tried(loss, torch.full_like(outputs, output), torch.full_like(targets, target))

    shape = tuple(targets.shape[1:])
    # No loss on values falls toward zero as the output runs far past its target.
    if cost(_SURE_LOGIT, 1) < cost(0, 1) / 100 and cost(-_SURE_LOGIT, 0) < cost(0, 0) / 100:
        return YesOrNo(True, shape)
    # The cross-entropy of a probability, −log p, doubles when p is squared.
    once, twice, thrice = (cost(0.5**power, 1) for power in (1, 2, 3))
    if once > 0 and abs(twice - 2 * once) + abs(thrice - 3 * once) < 0.05 * once:
        return YesOrNo(False, shape)
    return None


def _tried(loss: Loss, outputs: Any, targets: Any) -> float:
    """Return the loss of made-up outputs, or NaN if it refuses them."""
    try:
        return float(loss(outputs, targets))
    except (RuntimeError, ValueError, IndexError, AssertionError):
        return math.nan
