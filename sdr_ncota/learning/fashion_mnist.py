"""Fashion-MNIST (Zalando SE, MIT licence), pooled to 7×7 as in the paper."""

import gzip
import math
import zlib
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.problem import Problem
from sdr_ncota.learning.settings import MAX_VALUES, TaskSettings
from sdr_ncota.learning.shards import Partition
from sdr_ncota.learning.softmax import Softmax

CLASSES = 10
SHIPPED_PER_CLASS = 100

Images = NDArray[np.unsignedinteger[Any]]
"""Images by class, ``[classes, images, side, side]``."""


def fashion_mnist(task: TaskSettings, nodes: int) -> Problem:
    """Build the paper's task, from the images in the package or from a folder of IDX files."""
    train, test = (pooled(images) for images in read_images(task))
    labels = class_labels(train)
    partition = Partition(nodes, None, task.deal or "label", task.concentration, task.seed)
    shards, held_out = partition.shards(labels), (_features(test), class_labels(test))
    return Softmax(_features(train), labels, shards, task.regularization, held_out)


def read_images(task: TaskSettings) -> tuple[Images, Images]:
    """Return the training and the test images, 28×28 from a folder or 7×7 from the package."""
    per_class = task.images_per_class
    if task.data_dir:
        folder = Path(task.data_dir)
        return read_split(folder, "train", per_class), read_split(folder, "t10k", SHIPPED_PER_CLASS)
    if per_class > SHIPPED_PER_CLASS:
        raise InputError(
            f"task.images_per_class is {per_class}, and the package holds {SHIPPED_PER_CLASS}; "
            "name the full IDX files in task.data_dir"
        )
    packed = resources.files(__package__) / "data" / "fashion_mnist.npz"
    with packed.open("rb") as file, np.load(file) as arrays:
        train, test = (arrays[name].reshape(CLASSES, -1, 7, 7) for name in ("train", "test"))
    return train[:, :per_class], test


def read_split(folder: Path, split: str, per_class: int) -> Images:
    """Read the first ``per_class`` images of each class."""
    images = _read_idx(folder, f"{split}-images-idx3-ubyte", 3)
    labels = _read_idx(folder, f"{split}-labels-idx1-ubyte", 1)
    if images.shape != (len(labels), 28, 28):
        raise InputError(
            f"{folder}: {len(labels)} {split} labels need as many 28×28 images, not {images.shape}"
        )
    rows = [np.flatnonzero(labels == label)[:per_class] for label in range(CLASSES)]
    if (fewest := min(map(len, rows))) < per_class:
        raise InputError(f"{folder}: a class has {fewest} {split} images; {per_class} are needed")
    return images[np.array(rows)]


def pooled(images: Images) -> NDArray[np.uint16]:
    """Return the sums over 4×4 pixels that the package holds, as ``[classes, images, 49]``."""
    block = images.shape[-1] // 7
    sums = images.reshape(CLASSES, -1, 7, block, 7, block).sum(axis=(3, 5))
    return np.asarray(sums, np.uint16).reshape(CLASSES, -1, 49)


def class_labels(images: Images) -> Index:
    return np.repeat(np.arange(CLASSES), images.shape[1])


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
