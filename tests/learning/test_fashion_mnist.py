import gzip
import struct
from pathlib import Path

import numpy as np
import pytest

from sdr_ncota import InputError
from sdr_ncota.learning.metrics import Evaluator
from sdr_ncota.learning.settings import TaskSettings
from sdr_ncota.learning.tasks import load_task

DEBIAN = Path("/usr/share/datasets/fashion-mnist")


def fashion_mnist(nodes, per_class, folder=""):
    return load_task(TaskSettings(images_per_class=per_class, data_dir=folder), nodes)


@pytest.mark.parametrize("nodes", [200, 3, 1500])
def test_the_optimum_is_the_same_for_any_number_of_nodes(nodes):
    problem = fashion_mnist(nodes, 100)
    optimum = Evaluator(problem).optimum
    assert problem.dimension == 450
    assert round(problem.radius("paper"), 3) == 115.333
    assert round(problem.radius("tuned")) == 48
    assert round(optimum.norm, 3) == 23.328
    assert round(optimum.objective, 6) == 1.245166
    assert optimum.test_error == 0.287
    assert problem.smoothness == pytest.approx(2.001)
    pull = problem.gradients(np.tile(problem.optimum, (nodes, 1))).mean(axis=0)
    assert np.linalg.norm(pull) < 1e-6


def test_the_gradient_stays_finite_at_the_edge_of_the_ball():
    problem = fashion_mnist(10, 100)
    models = np.zeros((10, 450), np.float32)
    models[:, :50] = np.linspace(-115, 115, 10)[:, None] / 50**0.5
    assert np.linalg.norm(problem.gradients(models), axis=1).max() < 2**0.5 + 0.116


@pytest.mark.skipif(not DEBIAN.is_dir(), reason="needs: sudo apt install dataset-fashion-mnist")
def test_the_shipped_images_are_those_of_the_full_files():
    shipped, full = fashion_mnist(10, 100), fashion_mnist(10, 100, str(DEBIAN))
    np.testing.assert_array_equal(shipped.optimum, full.optimum)
    assert shipped.test_error(shipped.optimum) == full.test_error(full.optimum)


@pytest.fixture
def idx_folder(tmp_path):
    labels = (np.arange(1000) % 10).astype(np.uint8)
    images = np.zeros((1000, 28, 28), np.uint8)
    for image, label in zip(images, labels, strict=True):
        image[4 * (label // 7) :, 4 * (label % 7) :][:4, :4] = 255
    for split in ("train", "t10k"):
        header = struct.pack(">IIII", 0x803, 1000, 28, 28)
        (tmp_path / f"{split}-images-idx3-ubyte.gz").write_bytes(
            gzip.compress(header + images.tobytes())
        )
        header = struct.pack(">II", 0x801, 1000)
        (tmp_path / f"{split}-labels-idx1-ubyte").write_bytes(header + labels.tobytes())
    return tmp_path


def test_idx_files_are_read_gzipped_or_not(idx_folder):
    problem = fashion_mnist(4, 20, str(idx_folder))
    assert problem.test_error(problem.optimum) == 0


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("train-labels-idx1-ubyte", lambda raw: raw[:-5], "truncated"),
        ("train-labels-idx1-ubyte", lambda raw: b"<html>" + raw, "not an IDX file"),
        ("train-labels-idx1-ubyte", lambda raw: raw[:4] + b"\xff" * 4, "claims a size"),
        ("train-images-idx3-ubyte.gz", lambda raw: raw[:200], "cannot read"),
    ],
)
def test_a_damaged_idx_file_is_named(idx_folder, name, damage, cause):
    (idx_folder / name).write_bytes(damage((idx_folder / name).read_bytes()))
    with pytest.raises(InputError, match=cause) as error:
        fashion_mnist(4, 20, str(idx_folder))
    assert name in str(error.value)


def test_more_images_than_there_are_is_refused(idx_folder):
    with pytest.raises(InputError, match=r"task\.data_dir"):
        fashion_mnist(4, 101)
    with pytest.raises(InputError, match="101 are needed"):
        fashion_mnist(4, 101, str(idx_folder))
