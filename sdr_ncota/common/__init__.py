"""Every package uses these basics: errors, array types, settings, files, signals and threads."""
