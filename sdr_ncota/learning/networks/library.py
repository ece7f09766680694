"""PyTorch, imported on first use and run repeatably."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from sdr_ncota.common.errors import InputError

_GLOBAL_STATE = threading.RLock()


def load(name: str = "torch") -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise InputError(
            f"a PyTorch model needs {error.name or name}: in the checkout, "
            "run pip install '.[torch]'"
        ) from None


@contextmanager
def repeatable(seed: int) -> Iterator[None]:
    """Run PyTorch on one thread and from this seed, so that every process computes the same.

    The caller's generator and thread count are put back.
    """
    torch = load()
    with _GLOBAL_STATE:
        state, threads = torch.get_rng_state(), torch.get_num_threads()
        torch.set_num_threads(1)
        torch.default_generator.manual_seed(seed)
        try:
            yield
        finally:
            torch.set_rng_state(state)
            torch.set_num_threads(threads)
