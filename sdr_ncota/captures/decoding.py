"""The decoding of a recorded frame, by its node's own receiver or by a changed one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdr_ncota.captures.changes import Changes
from sdr_ncota.captures.frame import Frame
from sdr_ncota.common.arrays import IQ, State
from sdr_ncota.common.errors import InputError
from sdr_ncota.kernels import draws
from sdr_ncota.phy.baseband import Baseband
from sdr_ncota.phy.receiver import Receiver
from sdr_ncota.phy.reception import Reception, reception_of
from sdr_ncota.phy.spectrum import Corrections
from sdr_ncota.phy.views import FrameView
from sdr_ncota.scheme.interface import Round, checked_state
from sdr_ncota.scheme.private import PrivateRandomness

_SAME_FRAME = 1e-3
"""Relative distance within which two frames count as one, since schemes may round differently."""


def baseband_for(frame: Frame, changes: Changes) -> Baseband:
    """Return the chains of the changed receiver, unless its scheme would have sent other frames."""
    recorded = frame.baseband
    if changes.scheme_keys:
        baseband = frame.baseband_of(changes.scheme, changes.scheme_settings, changes.waveform)
        if difference := _difference(frame, baseband):
            raise InputError(
                f"{' or '.join(changes.scheme_keys)} would have changed what was sent: "
                f"{baseband.scheme.name} would have {difference} than the recorded {frame.scheme}"
            )
        return baseband
    if changes.waveform == frame.waveform:
        return recorded
    return Baseband(recorded.scheme, frame.radio, changes.waveform)


def decode_frame(frame: Frame, samples: IQ, baseband: Baseband, changes: Changes) -> Reception:
    """Run a receiver on a recorded frame, with the node's own model, state and corrections."""
    round, corrections = _round(frame, baseband), _corrections(frame)
    if changes.correct_gains is False and frame.role == "receive":
        corrections = replace(corrections, gain_factor=np.ones(1))
    iq = samples.reshape(1, baseband.waveform.buffers, -1)
    model = np.array([frame.model], np.float32)
    # Without a ball a frame tells only differences, so one that was sent is read against itself.
    if frame.role == "transmit" and frame.baseband.scheme.bounded:
        model = np.zeros_like(model)
    # The node's own verdict is the better one, since it knew the bursts before this one.
    checks = bool(changes.skip_bad_captures) and not frame.checked and frame.role == "receive"
    receiver = Receiver(baseband, checks_captures=checks)
    memory = receiver.initial_memory(1)
    memory = replace(memory, interference=_resumed(frame, memory.interference))
    with np.errstate(over="ignore", invalid="ignore"):
        received = receiver.receive(iq, model, round, corrections, memory)
    heard = reception_of(received, baseband.scheme, model[0], round, corrections)
    warnings = [*_lacks(frame, baseband, changes, round)] if frame.role == "receive" else []
    fault = received.faults[0].kind if received.faults else frame.skipped
    if fault and changes.skip_bad_captures is False:
        warnings.append(f"the node skipped this capture as {fault}, and it is decoded anyway")
    elif fault:
        warnings.append(f"this capture was skipped as {fault}, so its estimate is 0")
        nothing = 0 * heard.disagreement
        heard = replace(heard, disagreement=nothing, gain=0.0, mean_model=np.nan * nothing)
    clipped = 0 if frame.injected_jammer else heard.clipped_samples
    return replace(heard, clipped_samples=clipped, warnings=tuple(warnings))


def view_frame(frame: Frame, samples: IQ) -> FrameView:
    """Return what the frame's waveform shows of it, on the scale of `decode_frame`."""
    waveform, corrections = frame.baseband.waveform, _corrections(frame)
    scale = (corrections.gain_factor / frame.as_round().duty).astype(np.float32)[:, None]
    iq = samples.reshape(1, waveform.buffers, -1)
    return waveform.view(waveform.analyse(iq, frame.shared, corrections, scale))


def _corrections(frame: Frame) -> Corrections:
    """Return the node's corrections or, for a frame that it sent, those of a wire."""
    if frame.role == "receive":
        return frame.corrections
    wire = np.array([frame.as_round().duty])
    return replace(frame.corrections, gain_factor=wire, noise_floor=np.zeros(1))


def _round(frame: Frame, baseband: Baseband) -> Round:
    """Return the recorded round, with first values for whatever only another scheme keeps."""
    round, scheme = frame.as_round(), baseband.scheme
    state = _resumed(frame, checked_state(scheme, np.array([frame.model], np.float32)))
    return replace(round, scalars={**scheme.initial_scalars(), **round.scalars}, state=state)


def _resumed(frame: Frame, initial: State) -> State:
    """Return ``initial``, with the recorded array in place of each that the recording holds."""
    return initial | frame.stored({k: v for k, v in initial.items() if k in frame.state})


def _difference(frame: Frame, other: Baseband) -> str:
    """Say what another scheme would have sent differently in this round, if anything."""
    ours, theirs = frame.baseband.scheme, other.scheme
    before, after = ours.initial_scalars(), theirs.initial_scalars()
    if changed := [name for name in before if after.get(name, before[name]) != before[name]]:
        return f"another {changed[0]}"
    everyone = np.arange(frame.nodes)
    chosen = (scheme.senders(everyone, frame.round, frame.shared) for scheme in (ours, theirs))
    if len({None if each is None else frozenset(np.ravel(each)) for each in chosen}) > 1:
        return "other senders"
    recorded, new = _trial_frame(frame, frame.baseband), _trial_frame(frame, other)
    if recorded.shape != new.shape:
        return "frames of another length"
    apart = np.linalg.norm(new - recorded) > _SAME_FRAME * np.linalg.norm(recorded)
    return "other symbols" if apart else ""


def _trial_frame(frame: Frame, baseband: Baseband) -> IQ:
    """Return this round's frame for a random model. The node's own may be 0, and show nothing."""
    model = draws.normal(draws.keys_from(0, "trial"), 0, len(frame.model)).real
    model = model * (frame.radius / 2 / np.linalg.norm(model))
    private = PrivateRandomness(0, range(1)).draws("frames", np.zeros(1, np.intp), 0)
    round = _round(frame, baseband)
    return baseband.transmit(model, round, private, Corrections.none(1), by_hand=True)


def _lacks(frame: Frame, baseband: Baseband, changes: Changes, round: Round) -> Iterator[str]:
    """Yield a sentence for each thing that this receiver needs and the recording does not give."""
    was, now, waveform = frame.waveform, changes.waveform, baseband.waveform
    remembered = waveform.initial_state(1)
    idle = {
        "notch": now.notch > was.notch and not waveform.notches,
        "discount": now.discount > was.discount and not remembered,
        "taper": now.taper != was.taper and waveform.slot_bins is None,
    }
    for key in filter(idle.get, idle):
        yield f"waveform.{key} does nothing to this frame of {frame.scheme} on {now.kind}"
    # Up to release 0.3, which stored no provenance, only a node that notched looked for tones.
    if now.notch > was.notch and waveform.notches and not (frame.provenance or frame.tones_hz):
        yield "the node looked for no tones, so waveform.notch has none to drop"
    if remembered.keys() - frame.state.keys():
        yield (
            "the node had waveform.discount off, so excision starts afresh: it lacks the narrow "
            "lines and the steady pattern that it would have learned from earlier frames"
        )
    if changes.skip_bad_captures and not frame.checked:
        yield (
            "the recording holds no verdict on this capture, so it is checked without the bursts "
            "before it, and a stale one may pass"
        )
    if changes.correct_gains and frame.gain_factor == 1:
        yield "the recording holds no gain correction for sounding.correct_gains to apply"
    own = (round.state.keys() - frame.state.keys()) | (round.scalars.keys() - frame.scalars.keys())
    if own:
        names = ", ".join(sorted(own))
        yield f"the recording lacks {names}, so {baseband.scheme.name} starts from its first values"
