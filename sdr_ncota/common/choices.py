"""Choices that a scenario names, kept here so that reading one need not import NumPy."""

from typing import Literal

Driver = Literal["loopback", "pluto", "soapy"]
RotationKind = Literal["sign-flip", "signed-permutation", "dense"]
