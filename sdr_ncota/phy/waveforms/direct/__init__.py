"""The paper's waveform, with one sample for each symbol."""
