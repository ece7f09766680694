"""Sweeps: grids of scenarios and seeds, run on all cores, on a cluster or on a bench."""
