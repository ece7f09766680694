"""The role of a radio that transmits the jammer's signal in each burst."""

from sdr_ncota.bench.protocol.messages import Arm, Report
from sdr_ncota.channel.interferer import Interferer
from sdr_ncota.phy.baseband import Baseband
from sdr_ncota.phy.sounding.sounder import Sounder
from sdr_ncota.radio.base import Burst, Radio


class Jammer:
    """A player of the scenario's interferer. It is never given the secret."""

    def __init__(self, interferer: Interferer, baseband: Baseband) -> None:
        self._interferer = interferer
        self._amplitude = baseband.waveform.rms * 10 ** (-interferer.crest_db / 20)
        self._samples = baseband.waveform.samples
        self._probe_samples = Sounder(baseband.waveform).samples
        interferer.checked(0, self._samples)  # Loads its kernels, and shows a fault now.

    def arm(self, radio: Radio, arm: Arm) -> Report:
        samples = self._probe_samples if arm.round_index is None else self._samples
        iq = self._interferer.checked(arm.tick, samples) if arm.jam else None
        if iq is not None:
            radio.transmit(iq * self._amplitude, Burst(arm.tick, arm.start_ns))
        return Report(sequence=arm.sequence, state="sending")
