"""Sounding: the probes, the corrections that they give each node, and the verdict on a bench."""
