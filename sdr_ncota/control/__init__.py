"""The ZeroMQ control plane: a coordinator paces node processes, and models go over the air."""
