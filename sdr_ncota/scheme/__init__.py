"""The method's mathematics, as pure functions on arrays."""
