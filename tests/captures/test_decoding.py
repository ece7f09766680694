"""A recording, decoded again by its node's receiver or by a changed one."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sdr_ncota import Estimate, InputError, inspect_capture, open_capture, received_frames, simulate
from sdr_ncota.captures.changes import RECEIVER_KEYS
from sdr_ncota.experiment.recording import make_tap
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.scenario.error_text import section_of, sections
from sdr_ncota.scheme.paper import IrNcota
from sdr_ncota.scheme.phase import PhaseNcota
from sdr_ncota.simulation.network import Simulation

RECORDED = {"recording.rounds": "all", "network.roles": "shared"}
TONE = {"jammer.kind": "tone", "jammer.tone_hz": 7e5, "task.dimension": 200, **RECORDED}
UNDEFENDED = {"waveform.notch": False, "waveform.discount": False}
RELEASED = Path(__file__).parents[1] / "released" / "0.3" / "recordings"


def record(scenario, folder):
    simulate(scenario, out=folder)
    return [*received_frames(folder)]


def error(frames, changes=None):
    return sum(np.sum((f.capture.decode(changes).disagreement - f.truth) ** 2) for f in frames)


def edited(path, folder, **waveform):
    document = json.loads(path.read_text())
    document["global"]["ncota:waveform"] |= waveform
    (folder / path.name).write_text(json.dumps(document))
    shutil.copy(path.with_suffix(".sigmf-data"), folder)
    return open_capture(folder / path.name)


@pytest.fixture(scope="module")
def under_a_tone(small, tmp_path_factory):
    return record(small(TONE), tmp_path_factory.mktemp("tone"))


@pytest.fixture(scope="module")
def angles(small, tmp_path_factory):
    scenario = small({"scheme": "phase-ncota", "schemes.phase-ncota.period": 2, **RECORDED})
    return record(scenario, tmp_path_factory.mktemp("angles"))[0].capture


def test_without_the_notch_and_excision_a_tone_gets_through(under_a_tone):
    undefended = error(under_a_tone, UNDEFENDED)
    for one_off in ({}, {"waveform.notch": False}, {"waveform": {"discount": "false"}}):
        assert error(under_a_tone, one_off) < undefended / 10


def test_without_excision_a_tone_gets_through_on_ofdm(small, tmp_path):
    frames = record(small(TONE, "usrp-bench"), tmp_path)
    assert error(frames) < error(frames, UNDEFENDED) / 3
    (warning,) = frames[0].capture.decode({"waveform.taper": 1}).warnings
    assert "waveform.taper does nothing" in warning


def test_edited_metadata_takes_effect_as_a_change_does(under_a_tone, tmp_path):
    capture = under_a_tone[0].capture
    heard = edited(capture.path, tmp_path, notch=False, discount=False).decode()
    np.testing.assert_array_equal(heard.disagreement, capture.decode(UNDEFENDED).disagreement)
    assert heard.discounted == 0 < capture.decode().discounted


def test_a_defence_that_the_node_had_off_works_and_says_what_it_lacks(small, tmp_path):
    frames = record(small(TONE | UNDEFENDED), tmp_path / "run")
    for key in UNDEFENDED:
        assert error(frames, {key: True}) < error(frames) / 10
    capture = frames[-1].capture
    assert capture.decode({"waveform.notch": True}).warnings == ()
    (warning,) = capture.decode({"waveform.discount": True}).warnings
    assert "excision starts afresh" in warning
    assert edited(capture.path, tmp_path, discount=True).decode().warnings == (warning,)
    older = edited(RELEASED / "wide-slots.sigmf-meta", tmp_path, notch=False)
    older = replace(older, frame=older.frame.model_copy(update={"tones_hz": ()}))
    assert "looked for no tones" in older.decode({"waveform.notch": True}).warnings[0]


def test_the_window_and_the_gain_correction_can_be_changed(under_a_tone):
    capture = max((each.capture for each in under_a_tone), key=lambda c: c.frame.gain_factor)
    gain, factor = capture.decode().gain, capture.frame.gain_factor
    raw = capture.decode({"sounding.correct_gains": False}).gain
    assert factor > 1.01 and raw == pytest.approx(gain / factor, rel=1e-4)
    # With no taper the tone spreads far beyond its notch.
    notched = {"waveform.discount": False}
    assert error(under_a_tone, notched | {"waveform.taper": 0}) > error(under_a_tone, notched)


@pytest.mark.parametrize("checked", [True, False])
def test_a_bad_capture_is_skipped_as_its_node_did_unless_that_is_changed(small, tmp_path, checked):
    faulty = {"impairments.gap_probability": 1, "optimizer.skip_bad_captures": checked}
    setup = Setup.of(small(faulty | RECORDED))
    simulation = Simulation(setup, make_tap(setup, tmp_path))
    used = np.concatenate([simulation.step().estimate.disagreement for _ in range(3)])
    captures = [each.capture for each in received_frames(tmp_path)]
    same, skipping, anyway = (
        np.array([c.decode({"optimizer.skip_bad_captures": on}).disagreement for c in captures])
        for on in ("auto", True, False)
    )
    np.testing.assert_allclose(same, used, atol=1e-5 * abs(anyway).max())
    np.testing.assert_array_equal(same, skipping if checked else anyway)
    assert anyway.any(axis=1).all() and not skipping.any(axis=1).all()
    warnings = captures[0].decode({"optimizer.skip_bad_captures": True}).warnings
    assert any("a stale one may pass" in text for text in warnings) != checked
    skipped = captures[skipping.any(axis=1).argmin()]
    assert (
        "The node skipped this capture as gapped." in inspect_capture(skipped).findings
    ) == checked


def test_the_sheet_draws_a_frames_truth_beside_its_estimate(under_a_tone):
    frame = under_a_tone[0]
    found = inspect_capture(frame.capture)
    _, true = found.plot("vector", truth=frame.truth).axes[0].lines
    np.testing.assert_array_equal(true.get_ydata(), frame.truth)
    with pytest.raises(InputError, match="an entry for each"):
        found.plot("vector", truth=[1, 2])


class Halved(IrNcota):
    name = "halved"

    def initial_state(self, models):
        return {"share": np.full(len(models), 0.5)}

    def estimate(self, reading, models, round):
        found = super().estimate(reading, models, round)
        return Estimate(round.state["share"] * found.disagreement, found.gain)


class Negated(IrNcota):
    name = "negated"

    def encode(self, models, round):
        return super().encode(-models, round)


def test_a_scheme_that_sends_the_same_frames_reads_a_recording(under_a_tone, angles):
    capture = under_a_tone[0].capture
    heard = capture.decode(Halved)
    np.testing.assert_allclose(2 * heard.disagreement, capture.decode().disagreement)
    assert heard.warnings == ("the recording lacks share, so halved starts from its first values",)
    assert angles.frame.scheme_class is PhaseNcota
    with pytest.raises(InputError, match="negated would have other symbols"):
        capture.decode({"scheme": Negated})
    mine = type("Mine", (PhaseNcota,), {"name": "mine"})
    np.testing.assert_array_equal(angles.decode(mine).disagreement, angles.decode().disagreement)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"waveform.shuffle": False}, "waveform.shuffle would have changed what was sent"),
        ({"waveform.revision": 1}, "waveform.revision would have changed what was sent"),
        ({"jammer.kind": "none"}, "jammer.kind would have changed what was sent or heard"),
        ({"optimizer.noise_guard": False}, "optimizer.noise_guard cannot change the estimate"),
        ({"waveform.noch": False}, r"unknown key waveform.noch; did you mean waveform.notch\?"),
        ({"notch": False}, r"did you mean waveform.notch\?"),
        ({"waveform.taper": 2}, "waveform.taper = 2: must be less than or equal to 1"),
        ({"schemes.phase-ncota.period": 3}, "period would have changed what was sent"),
        ({"schemes.phase-ncota.coordinates": 4}, "coordinates would have changed what was sent"),
        ({"schemes.phase-ncota.perod": 2}, "did you mean schemes.phase-ncota.period"),
        ({"schemes.digital.bits": 2}, "schemes.digital.bits is not a key of the scheme"),
        ("ncota", "scheme would have changed what was sent"),
        ("orthogonal", "other senders"),
        ("ideal", "sends no IQ"),
        ("mine", "--plugin"),
        (["waveform.notch"], "takes a mapping"),
        (dict, "a subclass of Scheme"),
    ],
)
def test_a_change_that_is_not_the_receivers_is_refused_by_name(angles, changes, cause):
    with pytest.raises(InputError, match=cause):
        angles.decode(changes)


def test_every_scenario_key_is_the_receivers_or_is_refused_with_a_reason(angles):
    for name, section in sections():
        for field, info in section.model_fields.items():
            key = f"{name}.{field}".lstrip(".")
            if not section_of(info) and key not in (*RECEIVER_KEYS, "scheme"):
                with pytest.raises(InputError, match=f"^{key} (would|cannot|=)"):
                    angles.decode({key: object()})
    assert angles.decode({"waveform.kind": "slotted"}).gain == angles.decode().gain
