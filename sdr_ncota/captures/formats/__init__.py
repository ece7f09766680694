"""Each module here reads one kind of IQ file, and `detection` chooses among them."""
