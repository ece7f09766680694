"""A run with a process for each radio."""
