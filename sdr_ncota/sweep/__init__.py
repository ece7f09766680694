"""Many runs at once: a grid over scenario keys and seeds, on all cores or on a cluster."""
