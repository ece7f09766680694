"""Stand-ins for a bench: the air as a server, and devices that feed it."""
