import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import sigmf
from sigmf.validate import main as sigmf_validate

from sdr_ncota import InputError, open_capture, simulate
from sdr_ncota.common.provenance import Provenance
from sdr_ncota.experiment.recording import make_tap
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.scenario.files import parse_assignments
from sdr_ncota.scheme.shared import SharedRound, seeded_secret
from sdr_ncota.simulation.network import Simulation

EVERY_ROUND = {"recording.rounds": "all"}
STORED = Path(__file__).parents[1] / "released" / "0.1" / "recordings"


def names(folder):
    return sorted(path.stem for path in (folder / "recordings").glob("*.sigmf-meta"))


@pytest.fixture(scope="module")
def recorded(small, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    simulate(small({"recording.rounds": [0, 2], "recording.nodes": [1, 3]}), out=folder)
    return folder


@pytest.mark.parametrize("scheme", ["ir-ncota", "ncota", "phase-ncota"])
@pytest.mark.parametrize(
    ("base", "settings"),
    [
        ("pluto-bench", {}),
        ("pluto-bench", {"task.dimension": 300, "waveform.rotation": "signed-permutation"}),
        ("paper", {"waveform.rotation": "dense"}),
        ("usrp-bench", {"jammer.kind": "tone", "jammer.relative_power_db": -20}),
    ],
)
def test_decoding_gives_the_live_estimate(small, tmp_path, scheme, base, settings):
    period = {"schemes.phase-ncota.period": 2}
    setup = Setup.of(small({"scheme": scheme, **period, **EVERY_ROUND, **settings}, base))
    simulation = Simulation(setup, make_tap(setup, tmp_path))
    roles = set()
    for round_index in range(3):
        _, receivers, live = simulation.exchange()
        for node, model in enumerate(simulation.learners.models):
            capture = open_capture(tmp_path / f"recordings/round-{round_index:06}-node-{node:03}")
            decoded = capture.decode()
            roles.add(capture.frame.role)
            if node in receivers:
                row = receivers.tolist().index(node)
                # A batch and a single row may add in different orders.
                rounding = 1e-5 * np.abs(live.disagreement[row]).max()
                np.testing.assert_allclose(
                    decoded.disagreement, live.disagreement[row], rtol=0, atol=rounding
                )
                assert decoded.gain == pytest.approx(live.gain[row], rel=1e-5)
            else:
                assert np.linalg.norm(decoded.mean_model - model) < 0.05 * np.linalg.norm(model)
    assert roles == {"transmit", "receive"}
    sigmf_validate((str(tmp_path / "recordings/round-000000-*.sigmf-meta"),))


def test_a_recording_says_when_and_on_what_radio_it_was_made(small, tmp_path, recorded):
    assert (
        open_capture(next(recorded.glob("*/*.sigmf-meta"))).frame.provenance.radios == "simulated"
    )
    setup, origin = (
        Setup.of(small(EVERY_ROUND)),
        Provenance(radios="physical", serials={"a": "104"}),
    )
    Simulation(setup, make_tap(setup, tmp_path, lambda: origin)).step()
    path = tmp_path / "recordings/round-000000-node-000.sigmf-meta"
    theirs = sigmf.fromfile(path)
    assert open_capture(path).frame.provenance == origin
    assert theirs.get_global_field("core:hw") == "physical radio, serial number 104"
    assert theirs.get_capture_info(0)["core:datetime"] == origin.created


@pytest.mark.parametrize("text", ["0,4-6", "[0, 4-6]", '[0, "4 – 6"]', '"0,4,5-6"'])
def test_rounds_may_be_ranges(small, text):
    assert small(parse_assignments([f"recording.rounds={text}"])).recording.rounds == (0, 4, 5, 6)


def test_only_the_chosen_frames_are_saved(recorded):
    assert names(recorded) == [f"round-00000{k}-node-00{n}" for k in (0, 2) for n in (1, 3)]


@pytest.mark.filterwarnings("error")
def test_the_sigmf_package_reads_the_same_samples_and_the_annotations(recorded):
    path = recorded / "recordings/round-000002-node-001.sigmf-meta"
    theirs, ours = sigmf.fromfile(path), open_capture(path)
    theirs.validate()
    np.testing.assert_array_equal(theirs.read_samples(), ours.read())
    marks = [(a["ncota:round"], a["ncota:role"], a["ncota:part"]) for a in theirs.get_annotations()]
    assert marks == [(2, ours.frame.role, part) for part in ("frame", "slots", "slots")]


def test_a_recording_holds_the_round_key_and_neither_secret_nor_seed(small, tmp_path):
    seed = 987_654_321_012
    simulate(small({"recording.rounds": 1, "seed": seed}), out=tmp_path)
    text = (tmp_path / "recordings/round-000001-node-000.sigmf-meta").read_text()
    assert SharedRound.derive(seeded_secret(seed), 1).key.hex() in text
    assert seeded_secret(seed).hex() not in text
    assert str(seed) not in text


def test_recording_does_not_change_the_run(small, recorded):
    np.testing.assert_array_equal(simulate(small()).models, np.load(recorded / "models.npy"))


def test_a_repeated_round_becomes_another_take(small, tmp_path):
    contents = []
    for seed in (0, 1):
        setup = Setup.of(small({"recording.rounds": 0, "recording.nodes": 2, "seed": seed}))
        Simulation(setup, make_tap(setup, tmp_path)).step()
        contents.append((tmp_path / "recordings/round-000000-node-002.sigmf-data").read_bytes())
    assert contents[0] == contents[1]
    assert names(tmp_path) == ["round-000000-node-002", "round-000000-node-002-take-2"]


@pytest.mark.parametrize(("rounds", "left"), [([1], ["round-000001-node-000"]), ([], [])])
def test_overwriting_drops_older_recordings_and_nothing_else(
    small, recorded, tmp_path, rounds, left
):
    out = shutil.copytree(recorded, tmp_path / "out")
    (out / "recordings/notes.txt").write_text("mine")
    chosen = {"recording.rounds": rounds, "recording.nodes": 0}
    simulate(small(chosen), out=out, overwrite=True)
    assert names(out) == left
    assert len(list((out / "recordings").iterdir())) == 2 * len(left) + 1


def test_overwriting_never_deletes_the_jammers_file(small, recorded, tmp_path):
    out = shutil.copytree(recorded, tmp_path / "out")
    file = out / "recordings/round-000000-node-001.sigmf-meta"
    jammed = small(
        {"jammer.kind": "recording", "jammer.file": file, "jammer.relative_power_db": -30}
    )
    with pytest.raises(InputError, match=r"would delete jammer\.file"):
        simulate(jammed, out=out, overwrite=True)
    assert names(out) == names(recorded)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"recording.rounds": 3}, "rounds are 0 to 2"),
        ({"recording.rounds": "1-3"}, "rounds are 0 to 2"),
        ({"recording.rounds": "2-1"}, "ends before it starts"),
        ({"recording.rounds": "0-999999999999"}, "at most 10,000"),
        ({"recording.rounds": "first"}, 'recording.rounds = .first.: must be "all", or'),
        ({"recording.rounds": -1}, "whole numbers from 0"),
        ({"recording.rounds": "all", "rounds": 10**9}, "GB"),
        ({"recording.rounds": 0, "scheme": "ideal"}, "sends no IQ"),
        ({"recording.rounds": list(range(9000)), "rounds": 9000, "network.nodes": 200}, "GB"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused_before_any_work(small, tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        simulate(small(settings), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_chosen_rounds_need_a_folder(small):
    assert make_tap(Setup.of(small()), None) is None
    with pytest.raises(InputError, match="needs a result folder"):
        simulate(small(EVERY_ROUND))


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("ncota:round_key", "00", "ncota:round_key"),
        ("ncota:model", [float("nan")], "ncota:model"),
        ("ncota:model", [1e9] * 12, "outside the ball"),
        ("ncota:model", [0.0] * 5, "a frame of 21 samples"),
        ("ncota:node_name", "\x1b[2J", "ncota:node_name"),
        ("ncota:gain_factor", None, "ncota:gain_factor"),
        ("ncota:waveform", {"buffer_samples": 2**40}, "ncota:waveform.buffer_samples"),
        ("core:sample_rate", 1e6, "mislabelled"),
        ("core:datatype", "ci16_le", "mislabelled"),
        ("core:sha512", "0" * 128, "do not match core:sha512"),
        ("core:extensions", 7, "no version"),
        ("core:extensions", [{"name": "ncota", "version": "99.0.0"}], "upgrade sdr-ncota"),
    ],
)
def test_altered_metadata_is_named_and_never_decoded(tmp_path, key, value, cause):
    document = json.loads((STORED / "direct.sigmf-meta").read_text())
    document["global"][key] = value
    (tmp_path / "direct.sigmf-meta").write_text(json.dumps(document))
    shutil.copy(STORED / "direct.sigmf-data", tmp_path)
    with pytest.raises(InputError, match=cause):
        open_capture(tmp_path / "direct").decode()
