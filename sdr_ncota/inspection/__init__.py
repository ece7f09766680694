"""Measuring a capture, and choosing what to draw of it."""
