"""The simulator: a whole network in one process, on the loopback channel."""
