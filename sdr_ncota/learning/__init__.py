"""What the nodes learn: problems, their data, their metrics, and predictions from a model."""
