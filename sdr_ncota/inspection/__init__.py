"""The measurement of a capture, and the choice of what to draw of it."""
