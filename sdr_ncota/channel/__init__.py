"""This package simulates the channel on IQ samples: propagation, impairments and interferers."""
