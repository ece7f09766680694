"""The update: step sizes, and what a node does with its gradient and its disagreement."""
