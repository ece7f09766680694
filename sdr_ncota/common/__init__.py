"""Basics for every package: errors, array types, settings, files, signals and threads."""
