"""This package holds what the nodes learn: problems, data, metrics and predictions."""
