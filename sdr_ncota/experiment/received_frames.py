"""A run's received frames, each with the truth that the senders' own recordings give."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from sdr_ncota.captures.capture import Capture, open_capture
from sdr_ncota.captures.frame import Frame
from sdr_ncota.captures.recorder import SUBFOLDER, recorded_takes
from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.returns import returned_array
from sdr_ncota.experiment.results import Result, load_result

_Takes = Mapping[int, Sequence[Frame]]
"""One round's recordings of each node, in the order in which they were made."""


@dataclass(frozen=True, eq=False)
class ReceivedFrame:
    """A frame that a node received and recorded, with its truth. `received_frames` yields them.

    Attributes:
        capture: The recording. Its ``decode`` gives the estimate, and its ``frame`` the round and
            the node.
        senders: The nodes that sent in this round, or None if they are not known.
        truth: The mean of this frame's d̂ given its senders, ``[d]``, or None if it is not known.
            It is Σ_j Λ_ij·(w_j − w_i) over the senders, divided by the chance that one node sends
            while another listens. Another scheme defines it in `Scheme.expected`, so the phase
            codebook has the sines of the differences. The gains are the sounded ones, and a
            sender counts even if its radio then missed the burst.
        why_unknown: The reason why ``truth`` is None, or else ``""``.

    Example:
        >>> frame = next(received_frames("run"))  # doctest: +SKIP
        >>> error = frame.capture.decode().disagreement - frame.truth  # doctest: +SKIP
    """

    capture: Capture
    senders: tuple[int, ...] | None
    truth: Real | None = field(repr=False)
    why_unknown: str = ""


class _UnknownError(Exception):
    """The recordings do not tell a frame's senders or its truth."""


def received_frames(folder: str | os.PathLike[str]) -> Iterator[ReceivedFrame]:
    """Go through the frames that a run's nodes received and recorded, by round and then by node.

    A frame has a truth if its senders were recorded too. Under private roles, only each node's own
    recording tells whether it sent, so all must be there. Copy those of nodes on other hosts into
    the folder's ``recordings``. A round that a resumed run repeated is yielded for each take.

    Args:
        folder: The result folder of a run that set ``recording.rounds``.

    Returns:
        An iterator of `ReceivedFrame`, which opens one round's files at a time.

    Raises:
        InputError: The folder has no recordings, one is damaged, or its scheme is not loaded.

    Example:
        >>> import tempfile
        >>> import sdr_ncota as ncota
        >>> keys = {"task.kind": "consensus", "rounds": 2, "recording.rounds": "all"}
        >>> with tempfile.TemporaryDirectory() as run:
        ...     _ = ncota.simulate(ncota.load_scenario("pluto-desk", keys), out=run)
        ...     last = [*received_frames(run)][-1]
        ...     estimate = last.capture.decode().disagreement
        >>> last.capture.frame.round, estimate.shape == last.truth.shape
        (1, True)
    """
    path = Path(folder).expanduser()
    if not (rounds := recorded_takes(path)):
        raise InputError(
            f"{path / SUBFOLDER} holds no recordings; name the result folder of a run that set "
            "recording.rounds"
        )
    result = load_result(path) if (path / "summary.json").exists() else None
    return (frame for files in rounds for frame in _of_round(files, result))


def _of_round(
    files: Mapping[int, Sequence[Path]], result: Result | None
) -> Iterator[ReceivedFrame]:
    captures = {node: [open_capture(file) for file in own] for node, own in files.items()}
    takes = {node: [capture.recorded_frame() for capture in own] for node, own in captures.items()}
    for node, own in takes.items():
        for take, frame in enumerate(own):
            if frame.role != "receive":
                continue
            senders, truth, reason = frame.senders, None, ""
            try:
                sent = _sent_frames(frame, takes, take)
                senders = tuple(each.node for each in sent)
                truth = _truth(frame, sent, result)
            except _UnknownError as error:
                reason = str(error)
            yield ReceivedFrame(captures[node][take], senders, truth, reason)


def _sent_frames(frame: Frame, takes: _Takes, take: int) -> list[Frame]:
    """Return the frames that were on the air when ``frame`` was received."""
    sent = []
    for node in range(frame.nodes) if frame.senders is None else frame.senders:
        if node not in takes:
            role = "may have sent" if frame.senders is None else "was to send"
            raise _UnknownError(f"node {node} {role} in round {frame.round}, and was not recorded")
        # A node that missed one pass of a repeated round does not say which.
        if len(takes[node]) != len(takes[frame.node]):
            raise _UnknownError(
                f"nodes {node} and {frame.node} have different numbers of takes of round "
                f"{frame.round}, so they cannot be paired"
            )
        other = takes[node][take]
        if (other.round_key, other.senders) != (frame.round_key, frame.senders):
            raise _UnknownError(f"nodes {node} and {frame.node} did not record the same burst")
        sent += [other] * (other.role == "transmit")
    return sent


def _truth(frame: Frame, sent: Sequence[Frame], result: Result | None) -> Real:
    if result is None:
        raise _UnknownError("the run has not ended, so its link gains are not stored yet")
    if result.link_gains is None:
        raise _UnknownError("the result holds no link gains, since its links were not each sounded")
    if result.link_gains.shape != (frame.nodes, frame.nodes) or frame.node >= frame.nodes:
        raise _UnknownError("the recording and the result differ in their number of nodes")
    round, scheme, own = frame.as_round(), frame.baseband.scheme, frame.node
    models = np.zeros((frame.nodes, len(frame.model)), np.float32)
    state = {name: rows.repeat(frame.nodes, axis=0) for name, rows in round.state.items()}
    for each in (frame, *sent):
        models[each.node] = each.model
        for name, rows in each.stored(round.state).items():
            state[name][each.node] = rows[0]
    senders = np.array([each.node for each in sent], np.intp)
    # A resumed run sounds again, so the node may since have been given another gain factor.
    scale = frame.gain_factor / result.summary.nodes[own].gain_factor / round.duty
    gains = np.zeros((frame.nodes, frame.nodes))
    gains[own, senders] = scale * result.link_gains[own, senders]
    whole = replace(round, nodes=np.arange(frame.nodes), state=state)
    source = f"expected() of the scheme {scheme.name}"
    means = returned_array(source, scheme.expected(gains, models, whole), models.shape)
    return np.array(means[own])
