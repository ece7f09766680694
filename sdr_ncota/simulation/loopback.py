"""A scenario's simulated channel and radios, for the frames of modems."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from sdr_ncota.common.arrays import IQ, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.problem import count
from sdr_ncota.scenario.files import ScenarioLike
from sdr_ncota.scenario.pieces import INTERFERERS
from sdr_ncota.simulation.air import SimulatedAir
from sdr_ncota.simulation.modem import Modem, as_samples, frame_setup


class Loopback:
    """A scenario's simulated channel, radios and jammer, for frames that are sent by hand.

    It sounds the network once, when it is made, and does not track drift afterwards.

    Args:
        scenario: A built-in scenario's name, a TOML file, a mapping of keys, or a `Scenario`.
        dimension: The length d of a model.
        radius: The largest norm of a model, as for `Modem`.

    Raises:
        InputError: An argument is not valid, the scheme sends no IQ, or a jammer is `adaptive`.
        BenchError: Sounding found a fault, such as a node that no other hears.

    Example:
        >>> air = Loopback("pluto-desk", dimension=2)
        >>> frames = {1: air.modem(1).transmit([0.5, -0.25])}
        >>> air.modem(0).receive(air.carry(frames, receiver=0)).detected
        True
    """

    def __init__(self, scenario: ScenarioLike, *, dimension: int, radius: float = 1.0) -> None:
        self._setup = frame_setup(scenario, dimension, radius)
        for kind in (jammer.kind for jammer in self._setup.scenario.all_jammers):
            if INTERFERERS[kind].spies:
                raise InputError(
                    f"the {kind} jammer aims at a run's models, so it needs simulate()"
                )
        setup, everyone = self._setup, range(self._setup.scenario.network.nodes)
        scenario, models = setup.scenario, np.zeros((len(everyone), dimension), np.float32)
        self._radios = radios = setup.transceivers(everyone, models, scenario.seed)
        self._air = air = SimulatedAir(setup, radios)
        calibrator = setup.calibrator(air.probe, lambda: air.tick)
        calibrator.sound(everyone, need_gain=False)
        radios.mean_links = calibrator.mean_links
        if setup.injector and setup.baseband.waveform.notches:
            calibrator.find_tones(everyone)
        radios.corrections = calibrator.corrections

    @property
    def gains(self) -> Real:
        """The true mean link gains Λ, ``[receiver, sender]``, made symmetric."""
        return self._air.links.gains.copy()

    def modem(self, node: int) -> Modem:
        """Make a node's modem.

        Args:
            node: The node's index.

        Returns:
            A `Modem` with the carrier, gain and noise corrections that sounding found.
        """
        scenario, terms = self._setup.scenario, self._setup.scheme.terms
        modem = Modem(scenario, dimension=terms.dimension, radius=terms.radius, node=node)
        modem._corrections = self._radios.corrections_of(np.array([node]))
        modem._hears_injected = bool(self._setup.injector)
        return modem

    def carry(self, frames: Mapping[int, ArrayLike], *, receiver: int) -> IQ:
        """Send some nodes' frames at once. Each call is a new use of the channel, with new noise.

        Args:
            frames: Each sender's frame ``[buffers, samples]``, by its node's index.
            receiver: The index of the node that listens.

        Returns:
            The receiver's capture, ``[buffers, samples]``. With an injected jammer in it, it may
            exceed full scale without having clipped.

        Raises:
            InputError: A frame has the wrong shape, or the receiver is among the senders.
        """
        waveform, last = self._setup.baseband.waveform, self._setup.scheme.terms.nodes - 1
        receivers = np.array([count("receiver", receiver, 0, last)], np.intp)
        senders = np.array(sorted(count("a sender", node, 0, last) for node in frames), np.intp)
        if receiver in frames:
            raise InputError(f"node {receiver} cannot send and receive at once")
        sent = [as_samples(frames[node]) for node in senders]
        shape = waveform.buffers, waveform.samples
        if wrong := [iq.shape for iq in sent if iq.shape != shape]:
            raise InputError(f"a frame must be [buffers, samples] = {shape}, not {wrong[0]}")
        stacked = np.array(sent, np.complex64).reshape(len(sent), *shape)
        tick, captured = self._air.tick, self._air.carry(senders, stacked, receivers)
        return np.asarray(self._radios.inject(receivers, captured, tick)[0])
