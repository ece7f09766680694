"""The `Radio` interface, and the drivers that implement it."""
