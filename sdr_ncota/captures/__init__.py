"""This package reads and writes IQ files."""
