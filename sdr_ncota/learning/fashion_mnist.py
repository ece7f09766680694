"""Fashion-MNIST (Zalando SE, MIT licence), pooled to 7×7 as in the paper."""

import gzip
import math
import zlib
from importlib import resources
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.problem import Problem
from sdr_ncota.learning.settings import MAX_VALUES
from sdr_ncota.learning.softmax import classification

CLASSES = 10
SHIPPED_PER_CLASS = 100


def fashion_mnist(nodes: int, regularization: float, per_class: int, folder: str = "") -> Problem:
    """The paper's task, from the images in the package or from a folder of IDX files."""
    if folder:
        train = read_pooled(Path(folder), "train", per_class)
        test = read_pooled(Path(folder), "t10k", SHIPPED_PER_CLASS)
    elif per_class > SHIPPED_PER_CLASS:
        raise InputError(
            f"task.images_per_class is {per_class}, and the package holds {SHIPPED_PER_CLASS}; "
            "name the full IDX files in task.data_dir"
        )
    else:
        packed = resources.files(__package__) / "data" / "fashion_mnist.npz"
        with packed.open("rb") as file, np.load(file) as arrays:
            train, test = arrays["train"][:, :per_class], arrays["test"]
    return classification(
        _features(train),
        np.repeat(np.arange(CLASSES), train.shape[1]),
        nodes=nodes,
        regularization=regularization,
        test_features=_features(test),
        test_labels=np.repeat(np.arange(CLASSES), test.shape[1]),
    )


def read_pooled(folder: Path, split: str, per_class: int) -> NDArray[np.uint16]:
    """``[classes, per_class, 49]``: sums over 4×4 pixels of each class's first images."""
    images = _read_idx(folder, f"{split}-images-idx3-ubyte", 3)
    labels = _read_idx(folder, f"{split}-labels-idx1-ubyte", 1)
    if images.shape != (len(labels), 28, 28):
        raise InputError(
            f"{folder}: {len(labels)} {split} labels need as many 28×28 images, not {images.shape}"
        )
    rows = [np.flatnonzero(labels == label)[:per_class] for label in range(CLASSES)]
    if (fewest := min(map(len, rows))) < per_class:
        raise InputError(f"{folder}: a class has {fewest} {split} images; {per_class} are needed")
    blocks = images[np.array(rows)].reshape(CLASSES, per_class, 7, 4, 7, 4)
    return np.asarray(blocks.sum(axis=(3, 5)), np.uint16).reshape(CLASSES, per_class, 49)


def _features(sums: NDArray[np.uint16]) -> Real:
    means = sums.reshape(-1, 49) / (16 * 255)
    features = np.append(means, np.ones((len(means), 1)), axis=1)
    return np.asarray(features / np.linalg.norm(features, axis=1, keepdims=True))


def _read_idx(folder: Path, name: str, dimensions: int) -> NDArray[np.uint8]:
    spellings = [name, name.replace("-idx", ".idx")]
    paths = [folder / (spelling + suffix) for spelling in spellings for suffix in ("", ".gz")]
    path = next((path for path in paths if path.is_file()), None)
    if path is None:
        raise InputError(f"task.data_dir: {folder} holds neither {name} nor {name}.gz")
    try:
        with path.open("rb") as raw:
            # Browsers unpack a download and keep its name, so the content decides.
            file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            header = file.read(4 + 4 * dimensions)
            if len(header) < 4 + 4 * dimensions or header[:4] != bytes([0, 0, 8, dimensions]):
                raise InputError(f"{path} is not an IDX file of {dimensions}-D bytes")
            shape = np.frombuffer(header[4:], ">u4").tolist()
            if math.prod(shape) > MAX_VALUES:
                raise InputError(f"{path} claims a size of {shape}, past {MAX_VALUES} values")
            body = file.read(math.prod(shape))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    if len(body) < math.prod(shape):
        raise InputError(f"{path} is truncated: {len(body)} of {math.prod(shape)} bytes")
    return np.frombuffer(body, np.uint8).reshape(shape)
