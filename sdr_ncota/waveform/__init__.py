"""Symbols to IQ and back, and the sounding that calibrates both directions."""
