"""What every run has, simulated or not: its parts, its nodes' round, and its result."""
