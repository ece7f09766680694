"""Reading and writing of IQ files."""
