"""Acquisition finds a frame in a capture, and its carrier frequency offset, by its secret pilot."""
