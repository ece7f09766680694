"""Tables as people save them, and their conversion to a model's inputs."""
