"""`Modem`: one node's transmit and receive chains, for a user who brings the channel."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from numbers import Real as RealNumber
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sdr_ncota.captures.samples import LARGEST
from sdr_ncota.common.arrays import IQ, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.experiment.setup import PhySetup
from sdr_ncota.learning.problem import count, finite_array, positive
from sdr_ncota.learning.settings import MAX_DIMENSION
from sdr_ncota.phy.acquisition import Acquisition, Search
from sdr_ncota.phy.band import DRIFT_MARGIN
from sdr_ncota.phy.doubts import about_estimate, about_samples, about_search
from sdr_ncota.phy.receiver import Received, Receiver
from sdr_ncota.phy.reception import Reception, reception_of
from sdr_ncota.phy.spectrum import Corrections
from sdr_ncota.scenario.files import ScenarioLike, load_scenario
from sdr_ncota.scheme.codebook import require_in_ball
from sdr_ncota.scheme.interface import Round, Scheme
from sdr_ncota.scheme.phase import PhaseNcota
from sdr_ncota.scheme.scalars import frozen
from sdr_ncota.scheme.shared import SharedRound, fresh_secret, seeded_secret

logger = logging.getLogger(__name__)

_FEWEST_SECRET_BYTES = 16
_LEAST_SEARCHED_PPM = 25.0
"""The offset search allows each radio at least this error, even if the scenario claims less."""
_PERIOD_MARGIN = 4.0
"""The phase codebook's default period, over the rms coordinate of the longest model.

The sine then distorts that model by about 3%.
"""
_ONLY_ROW = np.zeros(1, np.intp)


class Modem:
    """One node's transmit and receive chains, the same that a run uses.

    A frame is ``[buffers, samples]`` of complex64, with full scale at 1. Send it through any
    channel, add the frames of several senders, and `receive` estimates the mean of their models.
    All the modems must have the same scenario, sizes and secret.

    Args:
        scenario: A built-in scenario's name, a TOML file, a mapping of keys, or a `Scenario`. It
            gives the scheme, the waveform, the carrier and the sample rate.
        dimension: The length d of a model.
        radius: The largest norm of a model. The phase codebook sends any model, and this is then
            the largest distance between a sender's model and the receiver's own.
        node: The node's index. Senders that share the channel need different ones, since it
            keeps their tones apart and seeds their private phases.
        scalars: Values that replace some of the numbers that the scheme shares, such as the
            phase codebook's ``period``.
        secret: At least 16 bytes that only the nodes know, from which the shared randomness
            comes. The private phases are then unpredictable too. By default both come from the
            scenario's seed, so they are no secret.

    Attributes:
        sample_rate_hz: The sample rate of the frames.
        scalars: The numbers that the scheme shares, by name.

    Raises:
        InputError: An argument is not valid, or the scenario's scheme sends no IQ.

    Example:
        >>> modem = Modem({"radio.carrier_hz": "915 MHz"}, dimension=3, radius=1)
        >>> frame = modem.transmit([0.5, -0.25, 0.1])
        >>> times_s = np.arange(frame.shape[1]) / modem.sample_rate_hz
        >>> heard = modem.receive(frame * np.exp(2j * np.pi * 31e3 * times_s), offset_hz="auto")
        >>> heard.mean_model.round(2).tolist(), round(heard.offset_hz, -3)
        ([0.5, -0.25, 0.1], 31000.0)
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        *,
        dimension: int,
        radius: float = 1.0,
        node: int = 0,
        scalars: Mapping[str, float] | None = None,
        secret: bytes | None = None,
    ) -> None:
        setup = frame_setup(scenario, dimension, radius)
        node, seed = count("node", node, 0, setup.scheme.terms.nodes - 1), setup.scenario.seed
        if secret is not None and not (
            isinstance(secret, bytes | bytearray) and len(secret) >= _FEWEST_SECRET_BYTES
        ):
            raise InputError(
                f"the secret must be at least {_FEWEST_SECRET_BYTES} bytes, such as "
                "secrets.token_bytes(32) gives"
            )
        self.sample_rate_hz = setup.scenario.radio.sample_rate_hz
        self.scalars = _shared_numbers(setup.baseband.scheme, scalars or {})
        self._secret = bytes(secret or seeded_secret(seed))
        self._radio = setup.transceivers(
            range(node, node + 1),
            np.zeros((1, setup.scheme.terms.dimension), np.float32),
            fresh_secret() if secret else seed,
        )
        self._baseband, self._corrections = setup.baseband, Corrections.none(1)
        self._receiver, self._last_round = Receiver(setup.baseband), -1
        self._before = self._after = self._receiver.initial_memory(1)
        self._hears_injected = False
        self._logged: set[str] = set()

    def transmit(
        self, model: ArrayLike, *, round_index: int = 0, offset_hz: float | None = None
    ) -> IQ:
        """Turn a model into a frame.

        Args:
            model: The ``dimension`` numbers to send.
            round_index: The round, which selects the shared randomness. Use each round once.
            offset_hz: How far this radio's carrier lies above the receiver's. The frame is
                shifted down by as much. The default is 0, or for a modem of a `Loopback` what
                sounding found.

        Returns:
            The frame, ``[buffers, samples]``. Each buffer of a `slotted` frame may be repeated
            without a gap, so that a receiver can capture it at any time.

        Raises:
            InputError: The model has the wrong length, or lies outside the radius.
        """
        radio, scheme, models = self._radio, self._baseband.scheme, self._model(model)[None]
        if scheme.bounded:
            require_in_ball(models, scheme.terms.radius)
        radio.corrections = self._corrections
        if offset_hz is not None:
            radio.corrections = self._tuned(self._offset(offset_hz, "a number of Hz"))
        return np.asarray(
            radio.transmit(self._round(round_index), _ONLY_ROW, models, by_hand=True)[0]
        )

    def receive(
        self,
        iq: ArrayLike,
        own_model: ArrayLike | None = None,
        *,
        round_index: int = 0,
        offset_hz: float | Literal["auto"] | None = None,
    ) -> Reception:
        """Find a round's frame in a capture, and decode it.

        The estimate is returned even if there is reason to doubt it. `Reception.warnings` then
        says why, and the first warning of each kind is also logged. As in a run, the receiver
        remembers from frame to frame where interference has been. It starts afresh when it is
        given an earlier round than the last.

        Args:
            iq: The capture, which may be longer than a frame. It is ``[buffers, samples]``, or
                one row that holds the buffers end to end.
            own_model: The receiver's own model, by default zero.
            round_index: The round that the senders gave.
            offset_hz: How far the frame's carrier lies above this radio's. With ``"auto"`` it is
                found from the pilot, within 2.5 times `waveform.max_offset_ppm` of the carrier
                and at least ±62.5 ppm. The default is 0, or for a modem of a `Loopback` what
                sounding found.

        Returns:
            The `Reception`, whose ``mean_model`` is the senders' mean, weighted by link gain.
            `Reception.average` combines several.

        Raises:
            InputError: The capture is too short or holds NaN, or ``"auto"`` has no pilot to use.
        """
        baseband, round = self._baseband, self._round(round_index)
        zero = np.zeros(baseband.scheme.terms.dimension)
        model = self._model(zero if own_model is None else own_model)
        automatic = isinstance(offset_hz, str) and offset_hz.lower() == "auto"
        if automatic and not baseband.symbols.pilot:
            raise InputError(f"{baseband.scheme.name} sends no pilot, so give offset_hz a number")
        expected_hz = 0 - float(self._corrections.offset_hz[0])
        if offset_hz is not None and not automatic:
            expected_hz = self._offset(offset_hz, 'a number of Hz or "auto"')
        search = self._search(iq, round.shared, expected_hz)
        found = Acquisition(0, expected_hz, None)
        if baseband.symbols.pilot:
            found = baseband.waveform.find(search)
        if automatic:
            found, expected_hz = replace(found, mistuned=False), found.offset_hz
        corrections = self._tuned(-expected_hz)
        received = self._decode(search.frame(found.start), model, round, corrections)
        heard = reception_of(received, baseband.scheme, model, round, corrections)
        detected = found.present and not found.mistuned
        heard = replace(heard, wrapped=heard.wrapped and detected is not False)
        warnings = dict(
            chain(
                about_search(baseband, search, found, automatic),
                about_samples(baseband, search, found, received.faults.get(0)),
                about_estimate(baseband.scheme, heard, self.scalars),
            )
        )
        for kind in warnings.keys() - self._logged:
            logger.warning("round %d: %s", round.index, warnings[kind])
        self._logged.update(warnings)
        return replace(
            heard,
            offset_hz=found.offset_hz,
            start=found.start,
            detected=detected,
            clipped_samples=0 if self._hears_injected else heard.clipped_samples,
            warnings=tuple(warnings.values()),
        )

    def _decode(self, frame: IQ, model: Real, round: Round, corrections: Corrections) -> Received:
        """Run the receiver. A round that is decoded again starts from the state that it had."""
        if round.index < self._last_round:
            # A state that has seen this round's frame would take it for steady interference.
            self._after = self._receiver.initial_memory(1)
        if round.index != self._last_round:
            self._last_round, self._before = round.index, self._after
        with np.errstate(over="ignore", invalid="ignore"):
            received = self._receiver.receive(
                frame[None], model[None], round, corrections, self._before
            )
        state = received.memory.interference
        if not received.faults and all(np.isfinite(rows).all() for rows in state.values()):
            self._after = replace(self._before, interference=state)
        return received

    def _search(self, iq: ArrayLike, shared: SharedRound, expected_hz: float) -> Search:
        baseband, capture = self._baseband, as_samples(iq)
        buffers, samples = baseband.waveform.buffers, baseband.waveform.samples
        if capture.ndim > 2 or len(capture) not in (1, buffers) or capture.size < buffers * samples:
            raise InputError(
                f"a capture must hold a frame of [buffers, samples] = {buffers, samples}, in rows "
                f"that may be longer or in one row, and this one is {np.shape(iq)}"
            )
        # The two radios may err in opposite directions.
        ppm = 2 * DRIFT_MARGIN * max(baseband.settings.max_offset_ppm, _LEAST_SEARCHED_PPM)
        span_hz = min(1e-6 * ppm * baseband.radio.carrier_hz, self.sample_rate_hz / 2)
        return Search(capture, buffers, samples, shared, expected_hz, span_hz)

    def _offset(self, offset_hz: object, expected: str) -> float:
        limit_hz = self.sample_rate_hz / 2
        if not (isinstance(offset_hz, RealNumber) and math.fabs(offset_hz) <= limit_hz):
            raise InputError(
                f"offset_hz must be {expected}, within ±{limit_hz:,.0f}, not {offset_hz!r}"
            )
        return float(offset_hz)

    def _tuned(self, own_offset_hz: float) -> Corrections:
        """Return the corrections for a radio whose carrier is this far above the others'."""
        return replace(self._corrections, offset_hz=np.array([own_offset_hz]))

    def _round(self, round_index: int) -> Round:
        shared = SharedRound.derive(self._secret, count("round_index", round_index, 0, 2**62))
        everyone = np.arange(self._baseband.scheme.terms.nodes)
        return self._radio.draw_round(round_index, shared, everyone, self.scalars).of(_ONLY_ROW)

    def _model(self, values: ArrayLike) -> Real:
        model = finite_array("the model", values, 1)
        dimension = self._baseband.scheme.terms.dimension
        if len(model) != dimension:
            raise InputError(f"the model must have {dimension} entries, not {len(model)}")
        return model


def frame_setup(source: ScenarioLike, dimension: int, radius: float) -> PhySetup:
    """Return the physical layer for frames that are sent by hand."""
    dimension, radius = count("dimension", dimension, 1, MAX_DIMENSION), positive("radius", radius)
    setup = PhySetup.sized(load_scenario(source), dimension, radius)
    setup.require_iq("no frames")
    return setup


def as_samples(values: ArrayLike) -> IQ:
    """Return a user's samples as complex64 with at least two axes, if they are finite."""
    try:
        with np.errstate(over="ignore"):
            iq = np.atleast_2d(np.ascontiguousarray(values, np.complex64))
    except (TypeError, ValueError):
        raise InputError("a frame must be an array of complex samples") from None
    if not (np.abs(iq) <= LARGEST).all():
        raise InputError("a frame holds NaN, infinity or samples far past the full scale of 1")
    return iq


def _shared_numbers(scheme: Scheme, given: Mapping[str, float]) -> dict[str, float]:
    numbers = frozen(scheme)
    if isinstance(scheme, PhaseNcota) and not scheme.settings.period:
        numbers["period"] *= _PERIOD_MARGIN
    if unknown := given.keys() - numbers.keys():
        raise InputError(f"{scheme.name} shares {list(numbers)}, not {min(unknown)}")
    return numbers | {name: float(finite_array(name, given[name], 0)) for name in given}
