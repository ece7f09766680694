"""A newcomer's machine: no PyTorch, radio library, GNU Radio or C++ compiler.

With this folder on ``PYTHONPATH``, no Python process finds them, even where they are installed.
"""

import ctypes.util
import shutil
import sys
from importlib.machinery import PathFinder

MODULES = {"torch", "safetensors", "SoapySDR", "gnuradio"}
COMPILER = shutil.which("g++")


class _PathFinder(PathFinder):
    @classmethod
    def find_spec(cls, name, path=None, target=None):
        return None if name in MODULES else super().find_spec(name, path, target)


def _find_library(name, find=ctypes.util.find_library):
    return None if name == "iio" else find(name)


def _which(*arguments, find=shutil.which, **options):
    path = find(*arguments, **options)
    return None if path == COMPILER else path


sys.meta_path[sys.meta_path.index(PathFinder)] = _PathFinder
ctypes.util.find_library, shutil.which = _find_library, _which
