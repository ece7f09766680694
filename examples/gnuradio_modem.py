"""Send a frame through GNU Radio's channel model, and decode it without knowing the offset.

python gnuradio_modem.py

GNU Radio runs under the system's Python, or under the one that GNURADIO_PYTHON names.
"""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import sdr_ncota as ncota

CARRIER_HZ = 915e6
PYTHON = os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3")
FLOWGRAPH = Path(__file__).with_name("gnuradio_flowgraph.py")


def through_gnuradio(iq, rate_hz, offset_hz, noise=0.02, taps=(1, 0.1j, 0.05)):
    """Return what is heard of a radio whose one crystal sets its carrier and its sample clock."""
    options = [f"--offset={offset_hz / rate_hz}", f"--clock={1 + offset_hz / CARRIER_HZ}"]
    options += [f"--noise={noise}", "--taps", *(f"({tap})" for tap in taps)]
    with tempfile.TemporaryDirectory() as folder:
        sent, heard = Path(folder, "sent.cf32"), Path(folder, "heard.cf32")
        iq.astype(np.complex64).tofile(sent)
        subprocess.run([PYTHON, FLOWGRAPH, sent, heard, *options], check=True)
        return np.fromfile(heard, np.complex64)


if __name__ == "__main__":
    model = np.array([0.5, -0.25, 0.125, 0.0])
    modem = ncota.Modem({"radio.carrier_hz": CARRIER_HZ}, dimension=len(model))
    burst = np.pad(modem.transmit(model).ravel(), 20_000)  # The frame has silence around it.
    capture = through_gnuradio(burst, modem.sample_rate_hz, offset_hz=31_000)
    heard = modem.receive(capture, offset_hz="auto")
    print(f"Found a frame: {heard.detected}, {heard.offset_hz:.0f} Hz off")
    print("Sent   ", model)
    # The echoes make some tones stronger than others, which averages out over the rounds.
    print("Decoded", heard.mean_model.round(3))
