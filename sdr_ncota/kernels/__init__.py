"""Compiled loops and intrinsics. Each is tested against the plain expression it stands for."""
