"""This package reads tables as people save them, and turns them into a model's inputs."""
