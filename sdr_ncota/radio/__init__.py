"""This package defines the `Radio` interface, and holds the drivers that implement it."""
