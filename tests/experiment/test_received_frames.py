import shutil

import numpy as np
import pytest

from sdr_ncota import InputError, load_result, open_capture, received_frames, simulate

CLEAN = {"recording.rounds": "all", "rounds": 12, "channel.taps": [1]}


@pytest.mark.parametrize(
    "settings",
    [
        {"network.roles": "private"},
        {"network.roles": "shared"},
        {"scheme": "phase-ncota", "schemes.phase-ncota.period": 0.3},
        {"scheme": "orthogonal", "schemes.orthogonal.period": 0.3},
    ],
)
def test_the_estimates_scatter_about_the_truth(small, tmp_path, settings):
    simulate(small(CLEAN | settings), out=tmp_path)
    frames = [*received_frames(tmp_path)]
    truth = np.ravel([frame.truth for frame in frames])
    found = np.ravel([frame.capture.decode().disagreement for frame in frames])
    # The slope has a standard error of 0.001, and sounding measures the gains about as well.
    assert found @ truth / (truth @ truth) == pytest.approx(1, abs=0.01)
    others = np.roll(truth, len(frames[0].truth))
    assert found @ others / (others @ others) < 0.5


@pytest.fixture(scope="module")
def shared(small, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shared")
    simulate(small({"recording.rounds": "all", "network.roles": "shared"}), out=folder)
    return folder


def take_again(frame_file):
    for suffix in (".sigmf-meta", ".sigmf-data"):
        copy = frame_file.with_name(f"{frame_file.stem}-take-2{suffix}")
        shutil.copy(frame_file.with_suffix(suffix), copy)


def test_the_truth_is_the_papers_disagreement_over_the_duty(shared):
    *_, last = received_frames(shared)
    frame, gains = last.capture.frame, load_result(shared).link_gains
    sent = {j: open_capture(shared / f"recordings/round-000002-node-{j:03}") for j in last.senders}
    steps = (
        gains[frame.node, j] * np.subtract(c.frame.model, frame.model) for j, c in sent.items()
    )
    np.testing.assert_allclose(last.truth, sum(steps) / (2 * 2 / (4 * 3)), rtol=1e-4)


def test_takes_are_paired_only_if_every_node_has_them_all(shared, tmp_path):
    run = shutil.copytree(shared, tmp_path / "run")
    before = [*received_frames(run)]
    for file in [*run.glob("recordings/round-000001-*-meta"), before[-1].capture.path]:
        take_again(file)
    after = [*received_frames(run)]
    assert [each.capture.frame.round for each in after] == [0, 0, 1, 1, 1, 1, 2, 2, 2]
    np.testing.assert_array_equal([after[2].truth, after[3].truth], [before[2].truth] * 2)
    assert after[-3].truth is not None
    assert all(each.truth is None and "takes" in each.why_unknown for each in after[-2:])


@pytest.mark.parametrize("roles", ["shared", "private"])
def test_a_node_that_was_not_recorded_leaves_no_truth_if_it_may_have_sent(small, tmp_path, roles):
    chosen = {"recording.rounds": "0-5", "recording.nodes": "0-2", "rounds": 6}
    simulate(small(chosen | {"network.roles": roles}), out=tmp_path)
    frames = [*received_frames(tmp_path)]
    unknown = [each.senders is None or 3 in each.senders for each in frames]
    assert [each.truth is None for each in frames] == unknown
    assert ["node 3" in each.why_unknown for each in frames] == unknown
    assert any(unknown) and all(unknown) == (roles == "private")


@pytest.mark.parametrize("lost", ["link_gains.npy", "summary.json"])
def test_without_link_gains_the_frames_still_come(shared, tmp_path, lost):
    run = shutil.copytree(shared, tmp_path / "run")
    (run / lost).unlink()
    frame = next(received_frames(run))
    assert frame.senders and frame.truth is None and "link gains" in frame.why_unknown
    with pytest.raises(InputError, match="holds no recordings"):
        received_frames(tmp_path)
