"""Tables as people save them, and the numbers that a model gets from them."""
