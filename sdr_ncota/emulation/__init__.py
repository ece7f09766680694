"""An emulated bench: a server for the channel, and the radios that feed it."""
