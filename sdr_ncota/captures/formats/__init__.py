"""One reader for each kind of capture file. Each finds the samples, and loads none."""
