"""Figures. They are plain Matplotlib `Figure` objects, made without pyplot or a display."""
