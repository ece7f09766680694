"""A scenario is one TOML file, which is parsed once into frozen, typed values."""
