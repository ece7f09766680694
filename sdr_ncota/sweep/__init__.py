"""This package runs a grid of scenarios and seeds, on all cores or on a cluster."""
