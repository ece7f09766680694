"""This package trains PyTorch models. Nothing outside it imports PyTorch, which is optional."""
