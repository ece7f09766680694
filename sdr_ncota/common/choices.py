"""Lists choices that a scenario names, here so that reading a scenario need not import NumPy."""

from typing import Literal

Driver = Literal["loopback", "pluto", "soapy"]
RotationKind = Literal["sign-flip", "signed-permutation", "dense"]
