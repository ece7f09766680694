"""The physical layer: the transmit and receive chains, which know no learning problem."""
