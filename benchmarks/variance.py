"""What each of the slotted waveform's choices buys on a quiet pluto-bench."""

from benchmarks.runs import cell, errors, row

DFT, WHOLE = {"waveform.pilot": "dft"}, {"waveform.subbands": 1}
HANN = {"waveform.pilot_length": 512, "waveform.taper": 1}

if __name__ == "__main__":
    for settings in (DFT, WHOLE, DFT | WHOLE | HANN):
        row(settings, cell(errors("pluto-bench", settings)))
