"""Objectives, data, step sizes, the DGD update and its metrics."""
