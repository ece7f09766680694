"""One frame at a time, by hand: the chains and the channel that a run uses, for one node."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from sdr_ncota.captures.reception import Reception, receive_one
from sdr_ncota.captures.samples import LARGEST
from sdr_ncota.common.arrays import IQ, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.learning.custom import custom_problem
from sdr_ncota.learning.problem import count, finite_array
from sdr_ncota.scenario.files import ScenarioLike, load_scenario
from sdr_ncota.scenario.pieces import INTERFERERS
from sdr_ncota.scheme.codebook import require_in_ball
from sdr_ncota.scheme.interface import Round
from sdr_ncota.scheme.scalars import checked
from sdr_ncota.scheme.shared import SharedRound, seeded_secret
from sdr_ncota.simulation.network import Simulation


class Modem:
    """A node's transmit and receive chains, for models of ``dimension`` and norm up to ``radius``.

    The shared randomness comes from the scenario's seed, as in a simulation, so it is no secret.

    >>> modem = Modem(load_scenario("paper"), dimension=3, radius=1)
    >>> modem.receive(modem.transmit([0.5, -0.25, 0.125])).mean_model.round(3).tolist()
    [0.5, -0.25, 0.125]
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        *,
        dimension: int,
        radius: float = 1.0,
        node: int = 0,
        scalars: Mapping[str, float] | None = None,
    ) -> None:
        setup = _setup(scenario, dimension, radius)
        node = count("node", node, 0, setup.problem.nodes - 1)
        self.sample_rate_hz = setup.scenario.radio.sample_rate_hz
        self.scalars = dict(setup.scheme.frozen_scalars())
        if unknown := (scalars or {}).keys() - self.scalars.keys():
            raise InputError(f"{setup.scheme.name} shares {list(self.scalars)}, not {min(unknown)}")
        self.scalars = checked(setup.scheme, self.scalars | dict(scalars or {}))
        self._secret = seeded_secret(setup.scenario.seed)
        self._node = setup.nodes(range(node, node + 1), setup.scenario.seed)

    def transmit(self, model: ArrayLike, *, round_index: int = 0) -> IQ:
        """``[dimension]`` → ``[buffers, samples]``, against a full scale of 1."""
        self._node.models, scheme = self._model(model)[None], self._node.baseband.scheme
        if scheme.bounded:
            require_in_ball(self._node.models, scheme.terms.radius)
        return np.asarray(self._node.transmit(self._round(round_index), np.zeros(1, np.intp))[0])

    def receive(
        self, iq: ArrayLike, own_model: ArrayLike | None = None, *, round_index: int = 0
    ) -> Reception:
        """Decode ``[buffers, samples]`` at a node that holds ``own_model``, by default zero."""
        baseband, zero = self._node.baseband, np.zeros(self._node.models.shape[1])
        model = self._model(zero if own_model is None else own_model)
        frame = _frame(iq, baseband.waveform.buffers, baseband.waveform.samples)
        return receive_one(baseband, frame, model, self._round(round_index), self._node.corrections)

    def _round(self, round_index: int) -> Round:
        shared = SharedRound.derive(self._secret, count("round_index", round_index, 0, 2**62))
        everyone = np.arange(self._node.baseband.scheme.terms.nodes)
        return self._node.draw_round(round_index, shared, everyone, self.scalars).of(
            np.zeros(1, np.intp)
        )

    def _model(self, values: ArrayLike) -> Real:
        model, dimension = finite_array("the model", values, 1), self._node.models.shape[1]
        if len(model) != dimension:
            raise InputError(f"the model must have {dimension} entries, not {len(model)}")
        return model


class Loopback:
    """The scenario's simulated air, radios and jammer. It sounds the network once, when made."""

    def __init__(self, scenario: ScenarioLike, *, dimension: int, radius: float = 1.0) -> None:
        self._setup = _setup(scenario, dimension, radius)
        for kind in (jammer.kind for jammer in self._setup.scenario.all_jammers):
            if INTERFERERS[kind].spies:
                raise InputError(
                    f"the {kind} jammer aims at a run's models, so it needs simulate()"
                )
        self._simulation = Simulation(self._setup)
        self._tick = self._simulation.probes

    @property
    def gains(self) -> Real:
        """The true mean link gains Λ, ``[receiver, sender]``, made symmetric as sounding does."""
        return self._simulation.true_gains.copy()

    def modem(self, node: int) -> Modem:
        """A node's modem, with the carrier, gain and noise corrections that sounding found."""
        scenario, terms = self._setup.scenario, self._setup.scheme.terms
        modem = Modem(scenario, dimension=terms.dimension, radius=terms.radius, node=node)
        modem._node.corrections = self._simulation.nodes.corrections.of(np.array([node]))
        return modem

    def carry(self, frames: Mapping[int, ArrayLike], *, receiver: int) -> IQ:
        """What ``receiver`` captures while each node of ``frames`` sends its own.

        All are ``[buffers, samples]``. Each call is a new use of the air, with new noise.
        """
        waveform, last = self._setup.baseband.waveform, self._setup.problem.nodes - 1
        receivers = np.array([count("receiver", receiver, 0, last)], np.intp)
        senders = np.array(sorted(count("a sender", node, 0, last) for node in frames), np.intp)
        if receiver in frames:
            raise InputError(f"node {receiver} cannot send and receive at once")
        sent = [_frame(frames[node], waveform.buffers, waveform.samples) for node in senders]
        channel, heard = self._simulation.channel, []
        for buffer in range(waveform.buffers):
            channel.begin(self._tick, senders, [iq[buffer] for iq in sent], waveform.samples)
            heard.append(channel.capture(receivers)[0])
            self._tick += 1
        return np.stack(heard)


def _setup(source: ScenarioLike, dimension: int, radius: float) -> Setup:
    scenario = load_scenario(source, {"optimizer.radius": "auto"})
    # Nothing is learnt by hand: the problem only gives the sizes.
    sizes = custom_problem(
        lambda node, model: model,
        nodes=scenario.network.nodes,
        dimension=dimension,
        radius=radius,
        smoothness=1,
        strong_convexity=1,
    )
    setup = Setup.of(scenario, sizes)
    setup.require_iq("no frames")
    return setup


def _frame(values: ArrayLike, buffers: int, samples: int) -> IQ:
    try:
        with np.errstate(over="ignore"):
            iq = np.atleast_2d(np.ascontiguousarray(values, np.complex64))
    except (TypeError, ValueError):
        raise InputError("a frame must be an array of complex samples") from None
    if iq.shape != (buffers, samples):
        raise InputError(f"a frame must be [buffers, samples] = {buffers, samples}, not {iq.shape}")
    if not (np.abs(iq) <= LARGEST).all():
        raise InputError("a frame holds NaN, infinity or samples far past the full scale of 1")
    return iq
