"""Figures, as Matplotlib `Figure` objects that need no pyplot or display."""
