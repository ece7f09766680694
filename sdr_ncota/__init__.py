"""An SDR baseband for interference-robust non-coherent over-the-air computation.

``__init__.pyi`` lists the public API. Each name is imported on first use, so that the command line
starts fast.
"""

import lazy_loader  # type: ignore[import-untyped]

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
