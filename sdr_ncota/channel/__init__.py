"""The software air: propagation, radio impairments and interferers, acting on IQ samples."""
