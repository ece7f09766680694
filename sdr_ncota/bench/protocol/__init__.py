"""What the coordinator and the nodes say to each other, and over what."""
