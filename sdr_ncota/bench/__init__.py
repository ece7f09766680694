"""This package runs a bench, with a process for each radio."""
