"""This package runs a whole network in one process, on the loopback channel."""
