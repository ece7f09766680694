"""Make the package's 2000 pooled images from the Fashion-MNIST IDX files.

    python scripts/pool_fashion_mnist.py /usr/share/datasets/fashion-mnist

Debian's package dataset-fashion-mnist installs the files there.
"""

import argparse
from pathlib import Path

import numpy as np

from sdr_ncota.learning.fashion_mnist import SHIPPED_PER_CLASS, pooled, read_split

TARGET = Path(__file__).parents[1] / "sdr_ncota" / "learning" / "data" / "fashion_mnist.npz"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    np.savez_compressed(
        TARGET,
        train=pooled(read_split(folder, "train", SHIPPED_PER_CLASS)),
        test=pooled(read_split(folder, "t10k", SHIPPED_PER_CLASS)),
    )


if __name__ == "__main__":
    main()
