"""What the nodes learn: problems, data, metrics and predictions."""
