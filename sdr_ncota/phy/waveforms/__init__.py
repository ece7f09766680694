"""The waveforms. Other code reaches them only through `sdr_ncota.phy.waveform.Waveform`."""
