"""This package holds what runs in a node's process."""
