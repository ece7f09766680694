"""This package measures a capture, and chooses what to draw of it."""
