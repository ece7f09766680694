"""Training of PyTorch models. Nothing outside this package imports PyTorch, which is optional."""
