"""Choices that both a scenario and a part name. Here, a scenario needs no NumPy for them."""

from typing import Literal

Driver = Literal["loopback", "pluto", "soapy"]
RotationKind = Literal["sign-flip", "signed-permutation", "dense"]
