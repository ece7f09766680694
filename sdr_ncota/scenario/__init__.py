"""Scenarios: one TOML file, parsed once into frozen, typed values."""
