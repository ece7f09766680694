"""The coordinator's process, which admits the nodes, paces their bursts and keeps the result."""
