"""Tones in a cyclic buffer, for radios that share no clock."""
