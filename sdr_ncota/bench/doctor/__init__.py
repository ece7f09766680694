"""Checks a bench without learning: its radios, its gains, and a report of all that it measures."""
