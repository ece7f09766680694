"""A reader for each kind of IQ file, and `detection`, which chooses among them."""
