import numpy as np
import pytest
from scipy import sparse

from sdr_ncota import InputError, classification, least_squares
from tests.learning.sensors import load

RNG = np.random.default_rng(0)
X = RNG.normal(size=(90, 12)).round(2) * (RNG.random((90, 12)) < 0.4)
X[0] = 0
Y = np.where(X[:, 0] + X[:, 10] > 0, 1, -1)


def libsvm(features=X, labels=Y, base=1):
    return "".join(
        f"{label:+}{''.join(f' {n}:{x}' for n, x in enumerate(row, base) if x)}\n"
        for label, row in zip(labels, features, strict=True)
    )


CLEAN = libsvm()
SPELLINGS = {
    "clean": CLEAN,
    "counted from 0": libsvm(base=0),
    "Windows": CLEAN.replace("\n", " \r\n").encode("utf-16"),
    "tabs and empty lines": CLEAN.replace(" ", "\t").replace("\n", "\n\n"),
    "comments": "# made by hand: 2026\n" + CLEAN.replace("\n", " # row 99999:1\n"),
    "through a spreadsheet": "".join(f'"{line}",\n' for line in CLEAN.splitlines()),
    "query numbers": CLEAN.replace("+1 ", "1.0 qid:3 "),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a9a"


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("kind", ["classification", "least-squares"])
def test_a_libsvm_file_is_the_table_of_its_numbers(path, spelling, kind):
    np.savetxt(path, np.column_stack([Y, X]))
    table = load(path, kind=kind, target="column 1")
    for target in ("", "column 1"):
        problem = load(path, SPELLINGS[spelling], kind=kind, target=target)
        np.testing.assert_array_equal(problem.optimum, table.optimum)
        assert (problem.readout.classes, problem.notes) == (table.readout.classes, ())


def test_a_file_that_lists_every_feature_has_numbers_and_no_categories(path):
    problem = load(path, libsvm(X[:, :2] + 5), target="")
    assert problem.readout.features.columns == ["feature 1", "feature 2"]
    assert problem.readout.features.categories == {}


def test_other_files_may_end_at_another_index_but_not_start_at_one(path):
    (other := path.with_name("a9a.t")).write_text(libsvm(X[:, :11]))
    problem = load(path, CLEAN, target="", test_file=str(other))
    expected = problem.predict(problem.optimum, X * (np.arange(12) < 11))
    assert problem.test_error(problem.optimum) == np.mean(expected != Y) < 0.1
    assert (problem.predict(problem.optimum, other) == expected).all()
    other.write_text("1:3 40:1\n11:-3\n")
    with pytest.warns(UserWarning, match="does not use 'feature 40'"):
        assert problem.predict(problem.optimum, other).tolist() == [1, -1]
    other.write_text(libsvm(base=0))
    with pytest.raises(InputError, match="counts its indices from 0"):
        problem.predict(problem.optimum, other)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 3:x", "'x' is not a number"),
        ("1,2 3:1", "'1,2' is not a number; a LIBSVM line has one label"),
        ("1 3", "'3' is not LIBSVM's index:value"),
        ("1 -3:1", "'-3:1' is not LIBSVM's"),
        ("1 3:1 3:2", "an index occurs twice"),
        ("1 3:inf", "column 'feature 3': 'inf' is infinite"),
        ("1 4000000000:1", "index 4,000,000,000, its 91 rows are past the limit"),
    ],
)
def test_a_faulty_line_is_named(path, line, cause):
    with pytest.raises(InputError, match=f"a9a, row 91.*{cause}"):
        load(path, CLEAN + line, target="")


def test_rows_times_the_highest_index_are_limited_before_any_value_is_read(path):
    with pytest.raises(InputError, match="index 16,000, its 5,001 rows are past the limit"):
        load(path, "1 1:x\n" * 5000 + "1 16000:1\n", target="")


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.coo_array, sparse.dok_matrix])
@pytest.mark.parametrize("make", [classification, least_squares])
def test_a_sparse_matrix_is_the_same_problem_as_its_array(form, make):
    dense, problem = (make(x, Y, nodes=3) for x in (X, form(X)))
    np.testing.assert_allclose(problem.optimum, dense.optimum, atol=1e-7)
    assert (problem.predict(dense.optimum, form(X)) == dense.predict(dense.optimum, X)).all()
    with pytest.raises(InputError, match="with its zeros is past the limit"):
        make(form((90, 10**7)), Y, nodes=3)
