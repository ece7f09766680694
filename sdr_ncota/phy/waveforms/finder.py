"""Hands a search to the finder of the baseband's waveform."""

from sdr_ncota.phy.baseband import Baseband
from sdr_ncota.phy.waveforms.acquisition import Acquisition, Search
from sdr_ncota.phy.waveforms.direct.finder import DirectFinder
from sdr_ncota.phy.waveforms.direct.waveform import Direct
from sdr_ncota.phy.waveforms.ofdm.finder import OfdmFinder
from sdr_ncota.phy.waveforms.ofdm.waveform import Ofdm
from sdr_ncota.phy.waveforms.slotted.finder import SlottedFinder
from sdr_ncota.phy.waveforms.slotted.waveform import Slotted


def find_frame(baseband: Baseband, search: Search) -> Acquisition:
    """Return where the frame is. One without a pilot is taken to begin the capture."""
    waveform, radio = baseband.waveform, baseband.radio
    if baseband.symbols.pilot and isinstance(waveform, Slotted):
        return SlottedFinder(waveform, radio).find(search)
    if baseband.symbols.pilot and isinstance(waveform, Direct):
        return DirectFinder(waveform, radio.sample_rate_hz).find(search)
    if baseband.symbols.pilot and isinstance(waveform, Ofdm):
        return OfdmFinder(waveform, radio.sample_rate_hz).find(search)
    return Acquisition(0, search.expected_hz, None)
