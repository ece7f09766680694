"""What every run has, simulated or not: its parts, its rounds and its result."""
