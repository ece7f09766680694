import os
import signal

import numpy as np
import pytest

from sdr_ncota import InputError, custom_problem, load_result, load_scenario, simulate
from tests.support import small_bench, small_paper


@pytest.mark.parametrize("make", [small_paper, small_bench])
def test_the_same_seed_gives_the_same_result_and_another_does_not(make):
    first, again, other = (simulate(make({"seed": seed})).models for seed in (3, 3, 4))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_a_saved_result_reads_back_and_its_scenario_reruns_the_same(tmp_path):
    result = simulate(small_paper({"jammer.kind": "gaussian"}), out=tmp_path)
    loaded = load_result(tmp_path)
    assert (loaded.summary, loaded.scenario) == (result.summary, result.scenario)
    np.testing.assert_equal(loaded.metrics, result.metrics)
    np.testing.assert_array_equal(simulate(tmp_path / "scenario.toml").models, loaded.models)


def test_a_result_is_not_overwritten_unless_asked(tmp_path):
    simulate(small_paper(), out=tmp_path)
    with pytest.raises(InputError, match="not empty"):
        simulate(small_paper({"rounds": 7}), out=tmp_path)
    assert load_result(tmp_path).summary.rounds == 50
    simulate(small_paper({"rounds": 7}), out=tmp_path, overwrite=True)
    assert load_result(tmp_path).summary.rounds == 7


def test_an_interrupt_keeps_the_rounds_completed(tmp_path):
    def interrupt(rounds):
        if rounds == 20:
            os.kill(os.getpid(), signal.SIGINT)

    result = simulate(small_paper(), out=tmp_path, progress=interrupt)
    assert result.summary.interrupted
    np.testing.assert_array_equal(
        load_result(tmp_path).models, simulate(small_paper({"rounds": 20})).models
    )


def test_an_error_midway_keeps_the_rounds_before_it(tmp_path):
    calls = iter(range(10**6))

    def gradient(node, w):
        return w - 1 if next(calls) < 20 else w * np.nan

    sizes = {"nodes": 2, "dimension": 2, "radius": 5, "smoothness": 1, "strong_convexity": 1}
    with pytest.raises(InputError, match="NaN"):
        simulate(small_paper(), custom_problem(gradient, find_optimum=False, **sizes), out=tmp_path)
    assert load_result(tmp_path).summary.rounds == 10


@pytest.mark.parametrize(("scheme", "frame_us"), [("ncota", 180.2), ("ir-ncota", 182.2)])
def test_the_papers_frames_have_the_papers_length(scheme, frame_us):
    summary = simulate(load_scenario("paper", {"scheme": scheme, "rounds": 3})).summary
    assert summary.airtime_s == pytest.approx(3e-6 * frame_us)


@pytest.mark.parametrize("nodes", [2, 3, 5])
def test_a_small_bench_learns_with_no_step_size_set_and_nears_the_yardstick(nodes):
    settings = {"network.nodes": nodes, "rounds": 300}
    over_the_air, ideal = (
        simulate(load_scenario("pluto-bench", settings | {"scheme": scheme})).summary.final
        for scheme in ("ir-ncota", "ideal")
    )
    assert ideal.normalized_error < 0.4
    assert over_the_air.normalized_error < ideal.normalized_error + 0.1


def test_under_a_jammer_on_the_bench_ir_ncota_learns_and_ncota_does_not():
    settings = {
        "network.nodes": 4,
        "rounds": 400,
        "jammer.kind": "gaussian",
        "jammer.relative_power_db": -10,
    }
    robust, plain = (
        simulate(load_scenario("pluto-bench", settings | {"scheme": scheme})).summary.final
        for scheme in ("ir-ncota", "ncota")
    )
    assert robust.suboptimality_gap < 0.3 and plain.suboptimality_gap > 0.6


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("summary.json", '{"format": 2}', "upgrade"),
        ("summary.json", '{"format": 1}', "no valid scheme"),
        pytest.param("summary.json", "[" * 100_000, "cannot read", id="nested too deep"),
        ("metrics.csv", "round\n1\n", "airtime_s"),
        ("models.npy", "", "cannot read"),
    ],
)
def test_a_damaged_result_gets_a_clear_error(tmp_path, name, content, cause):
    simulate(small_paper(), out=tmp_path)
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        load_result(tmp_path)
