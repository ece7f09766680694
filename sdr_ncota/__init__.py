"""Interference-robust non-coherent over-the-air computation."""
