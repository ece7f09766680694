import pytest

from sdr_ncota import InputError
from sdr_ncota.sweep.grid import Grid, parse_axes
from sdr_ncota.sweep.paper import paper_grid


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("key = a, b ", ["a", "b"]),
        ("key=915 MHz,2.4 GHz", ["915 MHz", "2.4 GHz"]),
        ("key=[1],[1, 0.5]", ["[1]", "[1, 0.5]"]),
        ("""key="a,b",'c,d',it's""", ['"a,b"', "'c,d'", "it's"]),
    ],
)
def test_values_are_split_at_commas_outside_brackets_and_quotes(text, values):
    assert parse_axes([text]) == {"key": values}


def test_jobs_cover_every_combination_seed_by_seed(tiny):
    axes = parse_axes(["scheme=NCOTA,ideal", "radio.carrier_hz=915 MHz,2e9"])
    grid = Grid.of(tiny, {"seed": 5}, axes, 2)
    points = [(scheme, hertz) for scheme in ("ncota", "ideal") for hertz in (915e6, 2e9)]
    assert [(job.seed, job.point.values) for job in grid.jobs] == [
        (seed, point) for seed in (5, 6) for point in points
    ]
    assert len({job.name for job in grid.jobs}) == 8


def test_a_run_has_the_same_name_in_any_grid(tiny):
    varied = Grid.of(tiny, {}, {"scheme": ["ideal", "ncota"]}, 2).jobs[-1]
    alone = Grid.of(tiny, {"scheme": "ncota", "seed": 1}, {}, 1).jobs[0]
    assert varied.name == alone.name


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--vary=scheme"], "KEY=A,B,C"),
        (["--vary=scheme=ncota,,ideal"], "no value empty"),
        (["--vary=shceme=ncota"], "shceme"),
        (["--vary=network.nodes=4,1"], "network.nodes"),
        (["--vary=scheme=ncota", "--vary=scheme=ideal"], "varied twice"),
        (["--vary=rounds=1,2", "--rounds=3"], "both set and varied"),
        (["--vary=seed=1,2"], "--seeds"),
        (["--vary=radio.carrier_hz=1e9,1 GHz"], "the same scenario"),
        (["--seeds=0"], "at least 1 seed"),
        (["--seeds=2", f"--seed={2**63 - 1}"], "seed"),
        ([f"--seeds={10**30}"], "past the limit"),
        ([f"--vary=key{n}=1,2,3,4,5,6,7,8,9,10" for n in range(12)], "1,000,000,000,000 runs"),
        (["--rounds=1000000000", "--set=metrics_every=1"], "raise metrics_every"),
        (["--set=recording.rounds=[1]"], "saves no frames"),
        (["--workers=0"], "--workers"),
        (["--workers=100000"], "--workers"),
        (["--workers=2", "--scheduler=tcp://127.0.0.1:1"], "does not go with"),
        (["--scheduler= "], "needs an address"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(command, tiny, options, cause):
    status, said = command("sweep", tiny, *options)
    assert status == 2
    assert cause in said
    assert list(tiny.parent.iterdir()) == [tiny]


def test_the_figure_defaults_to_the_papers_sizes():
    grid = paper_grid({}, None, quick=False)
    assert len(grid.seeds) == 20
    assert {p.label: (p.scenario.scheme, p.scenario.jammer.kind) for p in grid.points} == {
        "NCOTA, quiet": ("ncota", "none"),
        "IR-NCOTA, quiet": ("ir-ncota", "none"),
        "NCOTA, jammed": ("ncota", "gaussian"),
        "IR-NCOTA, jammed": ("ir-ncota", "gaussian"),
    }
    assert {(p.scenario.rounds, p.scenario.optimizer.profile) for p in grid.points} == {
        (50_000, "paper")
    }


def test_settings_outrank_quick_and_may_name_the_jammer():
    grid = paper_grid({"rounds": 7, "jammer.kind": "tone"}, None, quick=True)
    assert [p.scenario.jammer.kind for p in grid.points] == ["none", "none", "tone", "tone"]
    assert {(p.scenario.rounds, p.scenario.optimizer.profile) for p in grid.points} == {
        (7, "tuned")
    }


@pytest.mark.parametrize("settings", [{"scheme": "ideal"}, {"jammer.kind": "none"}])
def test_the_figure_refuses_to_lose_a_curve(settings):
    with pytest.raises(InputError, match="both schemes, quiet and jammed"):
        paper_grid(settings, None, quick=False)
