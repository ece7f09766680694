"""`Modem` and our impairments against GNU Radio's channel model, and a count of false alarms.

python -m benchmarks.modem [impairments] [offsets] [false-alarms]
"""

import sys
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.runs import row
from examples.gnuradio_modem import CARRIER_HZ, through_gnuradio
from sdr_ncota import Modem
from sdr_ncota.channel import impairments
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.mixing import mix_multipath

RATE_HZ, DIMENSION, FRAMES, TRIES, CONTROLS = 5e6, 450, 8, 1000, 100
OFFSETS_HZ = (0, 3e3, -17e3, 40e3, -40e3)
ECHOES = (0.98, 0.15j, -0.05)
"""Taps as strong as the echoes of `pluto-desk`."""
GNURADIO_ADVANCE = 3
"""Number of samples that the channel model's resampler skips."""
CASES = {
    "IR-NCOTA, direct": {"waveform.kind": "direct"},
    "IR-NCOTA, ofdm": {"waveform.kind": "ofdm"},
    "IR-NCOTA, slotted": {},
    "Phase, ofdm": {"scheme": "phase-ncota", "waveform.kind": "ofdm"},
    "Phase, slotted": {"scheme": "phase-ncota"},
    "Phase, 5-bin slots": {"scheme": "phase-ncota", "waveform.slot_bins": 5},
}


def modem_for(case: str) -> Modem:
    return Modem({"radio.carrier_hz": CARRIER_HZ} | CASES[case], dimension=DIMENSION)


def random_model(rng: np.random.Generator) -> np.ndarray:
    model = rng.normal(size=DIMENSION)
    return 0.9 * model / np.linalg.norm(model)


def ours(iq: np.ndarray, offset_hz: float, taps: tuple[complex, ...]) -> np.ndarray:
    """Apply the clock, the echoes and the carrier in the order that GNU Radio does."""
    step = 1 + offset_hz / CARRIER_HZ
    clocked = impairments.resample(iq, GNURADIO_ADVANCE, step, np.empty_like(iq))
    padded = np.pad(clocked, (len(taps) - 1, 0))
    mixed = mix_multipath(np.array([taps], np.complex64), padded[None])[-len(iq) :]
    return impairments.shift_carrier(mixed, offset_hz / RATE_HZ, np.zeros(len(iq), np.float32))


def compare_impairments() -> None:
    """Print how far the two outputs differ, after one complex gain for the oscillator's phase."""
    samples, rng = 2**16, np.random.default_rng(0)
    inner = slice(100, samples - 100)
    row("Impairment", "Band", "Difference (dB)", "Gain")
    for name, offset_hz, taps in (("Echoes", 0, ECHOES), ("A crystal 40 kHz off", 40e3, (1,))):
        for edge in (0.2, 0.4):
            tones = np.exp(2j * np.pi * rng.random(samples)) * (abs(np.fft.fftfreq(samples)) < edge)
            iq = np.fft.ifft(tones, norm="ortho").astype(np.complex64)
            theirs = through_gnuradio(iq, RATE_HZ, offset_hz, 0, taps)[inner]
            mine = ours(iq, offset_hz, taps)[inner]
            gain = np.vdot(mine, theirs) / np.vdot(mine, mine)
            ratio = np.linalg.norm(theirs - gain * mine) / np.linalg.norm(theirs)
            row(name, f"±{edge}", f"{20 * np.log10(ratio):.0f}", f"{abs(gain):.3f}")
    row("Noise of rms 0.1", "rms", "Kurtosis")
    for name, noise in (
        ("GNU Radio", through_gnuradio(np.zeros(samples), RATE_HZ, 0, 0.1)),
        ("Ours", draws.normal(draws.keys_from(0, "noise"), 0, samples, 0.1)),
    ):
        power = np.abs(noise) ** 2
        row(name, f"{power.mean() ** 0.5:.4f}", f"{np.mean(power**2) / power.mean() ** 2:.2f}")


def offsets() -> None:
    """Print the rms relative error of frames that each lie somewhere in a longer capture.

    The SNR is 20 dB. `direct` is left out, since it needs a shared clock and a single tap.
    """
    names = [f"{offset_hz / 1e3:g} kHz" for offset_hz in OFFSETS_HZ]
    row("Case", "Taps", *names, "Worst ratio", "Worst miss (Hz)")
    for case, taps in product([*CASES][1:], (ECHOES, (1,))):
        modem, rng = modem_for(case), np.random.default_rng(0)
        models = [random_model(rng) for _ in range(FRAMES)]
        frames = [modem.transmit(w, round_index=k).ravel() for k, w in enumerate(models)]
        room, rms = 2 * len(frames[0]), np.std(frames[0])
        leads = rng.integers(room // 8, 3 * room // 8, FRAMES)
        sent = [np.pad(x, (n, room - len(x) - n)) for x, n in zip(frames, leads, strict=True)]
        errors, misses = [], []
        for offset_hz in OFFSETS_HZ:
            heard = through_gnuradio(np.concatenate(sent), RATE_HZ, offset_hz, rms / 10, taps)
            # The frames at no offset are decoded at exactly 0 Hz.
            how, squares = "auto" if offset_hz else 0, []
            for k, model in enumerate(models):
                found = modem.receive(heard[k * room :][:room], round_index=k, offset_hz=how)
                squares.append(np.sum((found.mean_model - model) ** 2) / (model @ model))
                misses.append(abs(found.offset_hz - offset_hz) if found.detected else np.inf)
            errors.append(np.mean(squares) ** 0.5)
        worst = f"{max(errors[1:]) / errors[0]:.2f}", f"{max(misses):.0f}"
        row(case, len(taps), *(f"{error:.3f}" for error in errors), *worst)


def false_alarms() -> None:
    """Print how many captures of noise, and of another round's frame, pass for a frame."""
    row("Case", "Noise", "Wrong round", "Right round, at 20 dB")
    for case in ("IR-NCOTA, direct", "IR-NCOTA, ofdm", "Phase, slotted"):
        modem, rng, counts = modem_for(case), np.random.default_rng(0), np.zeros(3, int)
        for k in range(TRIES):
            frame = modem.transmit(random_model(rng), round_index=k)
            noise = np.std(frame) / 2**0.5 * rng.normal(size=(*frame.shape, 2)) @ [1, 1j]
            tries = [(noise, k), (frame, k + 1)] + [(frame + noise / 10, k)] * (k < CONTROLS)
            for column, (iq, index) in enumerate(tries):
                heard = modem.receive(iq, round_index=index, offset_hz="auto")
                counts[column] += heard.detected is not False
        row(case, *map("{} of {}".format, counts, (TRIES, TRIES, CONTROLS)))


PARTS = {"impairments": compare_impairments, "offsets": offsets, "false-alarms": false_alarms}

if __name__ == "__main__":
    with threadpool_limits(1):
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
