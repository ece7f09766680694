"""The check of a bench without learning: its radios, its gains, its pull, and a report."""
