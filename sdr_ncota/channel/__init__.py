"""The simulated channel, on IQ samples: propagation, impairments and interferers."""
