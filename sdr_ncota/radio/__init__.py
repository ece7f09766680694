"""One Radio interface, and the drivers behind it."""
