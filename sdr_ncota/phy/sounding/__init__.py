"""Sounding: the probes, and the corrections that they give each node."""
