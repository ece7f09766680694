import gc
import shutil
from pathlib import Path

import numpy as np
import pytest

from sdr_ncota import InputError, load_result, load_snapshot, open_capture, simulate

EVERY_FRAME = {"recording.latest_s": 1e-9, "rounds": 8}


def kept(folder):
    return sorted(path.name for path in (folder / "recordings" / "latest").iterdir())


def test_each_node_keeps_only_the_last_frame_that_it_received(small, tmp_path):
    simulate(small(EVERY_FRAME | {"recording.rounds": list(range(8))}), out=tmp_path)
    recorded = map(open_capture, sorted(tmp_path.glob("recordings/*.sigmf-meta")))
    last = {each.frame.node: each for each in recorded if each.frame.role == "receive"}
    assert len(kept(tmp_path)) == 2 * len(last) == 8
    for node, capture in last.items():
        assert np.array_equal(load_snapshot(tmp_path, node=node).capture.read(), capture.read())
    assert load_snapshot(tmp_path).capture.frame.round == 7
    simulate(small(), out=tmp_path, overwrite=True)
    assert not kept(tmp_path) and load_snapshot(tmp_path).capture is None


def test_a_frame_is_not_replaced_before_its_time(small, tmp_path):
    simulate(small(EVERY_FRAME | {"recording.latest_s": 3600}), out=tmp_path / "slow")
    simulate(small(EVERY_FRAME), out=tmp_path / "fast")
    assert all(map(str.__lt__, kept(tmp_path / "slow"), kept(tmp_path / "fast")))


def test_a_snapshot_outlives_its_frame_and_then_leaves_no_file(small, tmp_path):
    seen = []
    simulate(
        small(EVERY_FRAME), out=tmp_path, progress=lambda _: seen.append(load_snapshot(tmp_path))
    )
    capture = seen[0].capture
    assert capture.path.name not in kept(tmp_path) and np.isfinite(capture.decode().gain)
    copy = capture.path.parent
    del capture, seen[:]
    gc.collect()
    assert not copy.exists()


def test_the_curve_is_that_of_the_last_checkpoint(tmp_path):
    released = Path(__file__).parents[1] / "released" / "0.2"
    folder = next(
        file.parents[1]
        for file in sorted(released.rglob("coordinator.json"))
        if (file.parents[1] / "summary.json").exists()
    )
    result = load_result(folder)
    shutil.copytree(folder / "checkpoints", tmp_path / "checkpoints")
    snapshot = load_snapshot(tmp_path)
    assert snapshot.rounds == result.summary.rounds
    for name in ("round", "normalized_error"):
        np.testing.assert_allclose(snapshot.metrics[name], result.metrics[name], rtol=1e-6)
    (tmp_path / "checkpoints" / "coordinator.json").write_text("{")
    with pytest.raises(InputError, match="damaged"):
        load_snapshot(tmp_path)
