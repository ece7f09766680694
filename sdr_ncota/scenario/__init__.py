"""Scenarios: TOML files that are parsed once into frozen, typed values."""
