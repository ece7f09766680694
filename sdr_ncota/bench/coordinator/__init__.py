"""The coordinator's process admits the nodes, paces their bursts and keeps the result."""
