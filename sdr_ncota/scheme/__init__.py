"""Schemes: models to symbol powers, and energies to estimates. `paper.py` is the method."""
