"""The testbed: a coordinator, and a process for each radio."""
