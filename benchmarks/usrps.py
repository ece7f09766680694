"""IR-NCOTA on three USRPs, with the paper's waveform and with `ofdm`.

python -m benchmarks.usrps
"""

from benchmarks.runs import cell, errors, row

IDEAL = {"impairments": {}, "channel.taps": [1]}
DIRECT = {"waveform.kind": "direct", "waveform.pilot_length": 64}
HARSH = {
    "channel.taps": [0.85, 0, 0, 0.4, 0, 0, 0, 0, 0.25, 0, 0, 0, 0.2],
    "impairments.timing_error_samples": 2,
}
"""A last echo 12 samples late, to which a link's timing adds up to 4: half the prefix."""


def learning() -> None:
    row("Waveform", "Radios", "Quiet", "Jammed")
    for waveform, radios, settings in [
        ("direct", "ideal", DIRECT | IDEAL),
        ("direct", "usrp-bench", DIRECT),
        ("ofdm", "usrp-bench", {}),
        ("ofdm", "with strong echoes", HARSH),
    ]:
        runs = (
            settings | {"jammer.kind": kind, "metrics_every": 500} for kind in ("none", "gaussian")
        )
        row(waveform, radios, *(cell(errors("usrp-bench", each)) for each in runs))


if __name__ == "__main__":
    learning()
