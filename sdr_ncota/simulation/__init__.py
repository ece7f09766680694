"""A whole network in one process, on the loopback channel."""
