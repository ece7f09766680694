"""This package emulates a bench: a server for the channel, and the radios that feed it."""
