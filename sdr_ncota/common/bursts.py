"""The zeros that the driver puts around a timed burst, which the simulator allows for too."""

LEAD_IN_S = 400e-6
"""Duration of the zeros before it. A B2xx switches its amplifier on only as a burst begins."""
FLUSH_SAMPLES = 64
"""Number of zeros after it. A USRP's DAC idles as soon as a burst's last sample has entered the
interpolation filters, which then still hold about 18 samples on a B2xx."""
