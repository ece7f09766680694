"""The folder, the averages and the outputs, on made-up runs."""

import csv
import io
import json
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from sdr_ncota import InputError
from sdr_ncota.experiment.results import COLUMNS
from sdr_ncota.sweep.averages import Average, average
from sdr_ncota.sweep.folder import SweepFolder
from sdr_ncota.sweep.grid import Grid
from sdr_ncota.sweep.outputs import figure, tidy_csv
from sdr_ncota.sweep.record import Record
from sdr_ncota.sweep.stored import load_sweep


def made_up(job, errors=(1.0, 0.5, 0.25)):
    steps = list(range(len(errors)))
    metrics = dict.fromkeys(COLUMNS, [None] * len(errors))
    metrics |= {"round": steps, "airtime_s": steps, "normalized_error": list(errors)}
    return Record(scenario=job.text, wall_s=1, clipped_samples=0, optimum={}, metrics=metrics)


@pytest.fixture
def grid(tiny):
    return Grid.of(tiny, {}, {"scheme": ["ncota", "ideal"]}, 2)


@pytest.fixture
def finished(tmp_path, grid):
    folder = SweepFolder(tmp_path / "out", grid)
    for job in grid.jobs:
        folder.keep(job, made_up(job))
    return folder.path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_larger_grid_keeps_the_finished_runs(tiny, grid, finished):
    larger = Grid.of(tiny, {}, {"scheme": ["ir-ncota", "ideal", "ncota"]}, 3)
    assert SweepFolder(finished, larger).records == {job.name: made_up(job) for job in grid.jobs}


@pytest.mark.parametrize(
    ("settings", "schemes", "seeds", "difference"),
    [
        ({"rounds": 30}, ["ncota", "ideal"], 2, "rounds = 20"),
        ({}, ["ncota"], 2, "scheme = ideal"),
        ({}, ["ncota", "ideal"], 1, "seed = 1"),
    ],
)
def test_another_sweep_is_refused_and_told_how_it_differs(
    tiny, finished, settings, schemes, seeds, difference
):
    before = contents(finished)
    with pytest.raises(InputError, match=f"it has {difference}\\."):
        SweepFolder(finished, Grid.of(tiny, settings, {"scheme": schemes}, seeds))
    assert contents(finished) == before


def test_overwriting_discards_the_runs_and_nothing_else_once_a_new_run_is_in(tiny, finished):
    (finished / "runs" / "notes.json").write_text("mine")
    before, other = contents(finished), Grid.of(tiny, {"rounds": 30}, {}, 1)
    folder = SweepFolder(finished, other, overwrite=True)
    assert not folder.records
    assert contents(finished) == before
    (job,) = other.jobs
    folder.keep(job, made_up(job))
    assert {file.stem for file in finished.glob("runs/*")} == {"notes", job.name}
    assert job.name in (finished / "sweep.json").read_text()


def test_a_folder_of_other_files_is_refused(tiny, grid):
    with pytest.raises(InputError, match="not empty"):
        SweepFolder(tiny.parent, grid)


@pytest.mark.parametrize(
    ("manifest", "cause"), [('{"format": 2}', "upgrade"), ("{", "damaged"), ("[]", "damaged")]
)
def test_an_unknown_manifest_is_refused_and_left_alone(grid, finished, manifest, cause):
    (finished / "sweep.json").write_text(manifest)
    before = contents(finished)
    with pytest.raises(InputError, match=cause):
        SweepFolder(finished, grid)
    assert contents(finished) == before


def test_only_a_damaged_run_is_done_again(grid, finished):
    file = finished / json.loads((finished / "sweep.json").read_text())["runs"][0]["file"]
    file.write_bytes(file.read_bytes()[:100])
    folder = SweepFolder(finished, grid)
    assert folder.damaged == [file]
    assert set(folder.records) == {job.name for job in grid.jobs[1:]}


def test_a_point_is_averaged_over_its_own_finished_seeds(grid):
    first, _, second, other = grid.jobs
    errors = {first: [1, 0.0, 0.4, 0.0], second: [3, 0.1, 0.2, 0.1], other: [9, 9, 9, 9]}
    ncota, ideal = average(grid, {job.name: made_up(job, errors[job]) for job in errors})
    np.testing.assert_allclose(ncota.mean["normalized_error"], [2, 0.05, 0.3, 0.05])
    assert [edge["normalized_error"][0] for edge in ncota.spread] == pytest.approx([1.2, 2.8])
    assert (ncota.airtime_to(0.1), ncota.airtime_to(5), ideal.airtime_to(0.1)) == (3, 0, None)
    assert len(ideal.records) == 1


def test_a_mean_holds_no_part_of_a_later_measurement(grid):
    fast, slow = (made_up(job, [1.0, 0.5, 0.0]) for job in grid.jobs[::2])
    slow.metrics["airtime_s"] = [0, 2, 4]
    assert Average.of("", [fast, slow]).mean["normalized_error"].tolist() == [1, 0.75, 0.25]


def test_an_unfinished_sweep_opens_with_its_finished_runs(grid, finished):
    (finished / "runs" / f"{grid.jobs[-1].name}.json").unlink()
    sweep = load_sweep(finished)
    assert sweep.table["scheme"][::3] == ["ncota", "ideal", "ncota"]
    assert sweep.table["seed"][::3] == [0, 0, 1]
    assert list(sweep.means) == [point.label for point in grid.points]
    assert sweep.means["NCOTA"]["normalized_error"].tolist() == [1, 0.5, 0.25]


def test_opening_names_a_damaged_run_or_a_folder_of_another_kind(grid, finished):
    (finished / "runs" / f"{grid.jobs[0].name}.json").write_text("{")
    with pytest.raises(InputError, match=f"{grid.jobs[0].name}.json is damaged"):
        load_sweep(finished)
    with pytest.raises(InputError, match="not a sweep's folder"):
        load_sweep(finished.parent)


@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_a_released_sweep_opens_with_the_numbers_of_its_table(release):
    folder = Path(__file__).parents[1] / "released" / release / "sweep"
    rows, table = (
        list(csv.DictReader((folder / "sweep.csv").read_text().splitlines())),
        load_sweep(folder).table,
    )
    assert table["scheme"] == [row["scheme"] for row in rows]
    assert table["normalized_error"] == [float(row["normalized_error"]) for row in rows]


def test_the_plot_command_draws_a_sweep_with_the_users_words(command, finished, tmp_path):
    words = ["--label=Theirs", "--label=_$5 <b> $", "--title=Mine", "--ylabel=NMSE"]
    assert command("plot", finished, "--out=a.svg", "--width=column", *words)[0] == 0
    assert command("plot", finished, "--out=rounds.svg", "--against=rounds")[0] == 0
    assert ">Round<" in Path("rounds.svg").read_text("utf-8")
    svg = ElementTree.parse(tmp_path / "a.svg").getroot()
    assert svg.get("width") == "252pt"
    assert {"Theirs", "_$5 <b> $", "Mine", "NMSE"} < {text.strip() for text in svg.itertext()}
    for flag, cause in [
        ("--out=a.svg", "exists"),
        ("--out=a.jpg", ".png, .pdf or .svg"),
        ("--label=One", "each of the 2 curves"),
        ("--metric=test_error", "there are normalized_error"),
        ("--width=nan", "column, page"),
    ]:
        status, said = command("plot", finished, "--out=b.pdf", flag)
        assert status == 2 and cause in said


@pytest.mark.parametrize(
    ("value", "cell"),
    [("=1+1", "'=1+1"), ("@a", "'@a"), ('a,"b"\nc', 'a,"b"\nc'), (-10.0, "-10.0"), ([1], "[1]")],
)
def test_text_stays_text_in_the_table(grid, value, cell):
    grid = replace(grid, points=(replace(grid.points[0], values=(value,)),))
    table = tidy_csv(grid, {job.name: made_up(job) for job in grid.jobs}).decode()
    assert {row["scheme"] for row in csv.DictReader(io.StringIO(table))} == {cell}


def test_labels_that_look_like_mathematics_are_drawn(grid):
    grid = replace(grid, points=(replace(grid.points[0], label=r"_$\oops{$"),))
    averages = average(grid, {job.name: made_up(job) for job in grid.jobs})
    assert figure(averages, r"$\oops{$").startswith(b"\x89PNG")
