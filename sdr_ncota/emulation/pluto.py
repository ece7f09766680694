"""A model of what an AD936x board does with its settings and samples, including its traps."""

import errno
import math

import numpy as np

from sdr_ncota.common.arrays import IQ
from sdr_ncota.emulation import pluto_context as context
from sdr_ncota.emulation.air import Air, Tuning
from sdr_ncota.emulation.pluto_context import FIR, RX, RX_LO, TX, TX_LO, Board, Owner

_LOWEST_TX_GAIN_DB = -89.75
_LOWEST_UNFILTERED_RATE_HZ = 25e6 / 12
_RX_GAIN_TABLES_DB = {1300e6: (-1, 73), 4000e6: (-3, 71), math.inf: (-10, 62)}
"""Lowest and highest receive gains, by the upper edge of their band."""
_AGC_RMS = 0.25
_AGC_READING_DB = 71
_UNTRACKED_DC = 0.2
_CARRIER = np.full(1024, 0.01, np.complex64)
_TONE = np.exp(2j * np.pi * np.arange(1024) / 8).astype(np.complex64)


class RefusedError(Exception):
    """A request that the board's kernel refuses, with its error number."""

    def __init__(self, code: int = errno.EINVAL) -> None:
        self.code = code


class Pluto:
    """One emulated board, from power-up.

    Its settings outlive its clients. It is not thread-safe.
    """

    def __init__(self, air: Air, node: int, board: Board) -> None:
        self.board = board
        self._air = air
        self._node = node
        self._values = context.power_up(board)
        self._decimation = {context.RX_DATA: 1, context.TX_DATA: 1}
        self._tones_selected = True
        self._buffer: IQ | None = None
        self._on_air: IQ | None = None
        self._update()

    def read(self, owner: Owner, name: str) -> str:
        name = name.removeprefix(self.board.label(owner))
        value = self._stored(owner, name)
        rate_hz = round(self._number(RX, "sampling_frequency"))
        if owner in self._decimation:
            if name == "sampling_frequency":
                return str(rate_hz // self._decimation[owner])
            return f"{rate_hz} {rate_hz // 8} "
        match name:
            case "hardwaregain":
                automatic = owner == RX and self._automatic
                return f"{_AGC_READING_DB if automatic else float(value):.6f} dB"
            case "hardwaregain_available":
                return "[{} 1 {}]".format(*self._rx_gain_range())
            case "tx_path_rates":
                ratios = {"BBPLL": 32, "DAC": 8, "T2": 8, "T1": 4, "TF": 4, "TXSAMP": 1}
                return " ".join(f"{stage}:{rate_hz * ratio}" for stage, ratio in ratios.items())
            case "frequency" | "sampling_frequency":
                return str(int(value) - 1)  # The synthesisers land just short.
        return value

    def write(self, owner: Owner, name: str, value: str) -> None:
        name = name.removeprefix(self.board.label(owner))
        self._stored(owner, name)
        try:
            self._values[owner][name] = self._accept(owner, name, value)
        except (ValueError, OverflowError):
            raise RefusedError from None
        if owner in self.board.tones and name == "raw":
            self._tones_selected = value != "0"
        if (owner, name) in ((TX_LO, "frequency"), (RX, "sampling_frequency")) and self._driven():
            self._put_on_air(_TONE)  # The chip calibrates with a tone, through the attenuator.
        self._update()

    def play(self, data: bytes) -> None:
        """Repeat interleaved int16 samples, of which the DAC takes the top 12 bits."""
        codes = np.frombuffer(data, "<i2") >> 4
        self._buffer = (codes * np.float32(1 / 2048)).view(np.complex64)
        self._update()

    def release_dac(self) -> None:
        """Hand the DAC back to the tone generators, as closing a transmit buffer does."""
        self._buffer = None
        self._tones_selected = True
        self._update()

    def record(self, samples: int) -> bytes:
        """Return one captured block of interleaved int16 samples, in the bottom 12 bits."""
        iq = self._air.capture(self._node, samples)
        if self._automatic and (rms := float(np.linalg.norm(iq)) / math.sqrt(samples)):
            iq *= _AGC_RMS / rms
        if not all(self._number(RX, name) for name in context.TRACKING):
            iq += _UNTRACKED_DC
        codes = np.rint(iq.view(np.float32) * 2048)
        return np.clip(codes, -2048, 2047, out=codes).astype("<i2").tobytes()

    def airtime_s(self, samples: int) -> float:
        return samples / self._number(RX, "sampling_frequency")

    def _accept(self, owner: Owner, name: str, value: str) -> str:
        """Return the value that the device keeps for this write, or raise `RefusedError`."""
        if owner in self._decimation and name == "sampling_frequency":
            rate_hz = round(self._number(RX, "sampling_frequency"))
            rates_hz = [rate_hz] + [rate_hz // 8] * self.board.fpga_filters
            self._decimation[owner] = (1, 8)[rates_hz.index(int(value))]
            return ""
        match name:
            case "hardwaregain" if owner in self.board.transmitters:
                return str(round(_within(float(value), _LOWEST_TX_GAIN_DB, 0) * 4) / 4)
            case "hardwaregain":
                if self._automatic:
                    raise RefusedError(errno.EOPNOTSUPP)
                return str(int(_within(float(value), *self._rx_gain_range())))
            case "frequency" if owner in (RX_LO, TX_LO):
                board = self.board
                lowest_hz = board.lowest_rx_hz if owner == RX_LO else board.lowest_tx_hz
                _within(int(value), lowest_hz, board.highest_hz)
            case "sampling_frequency":
                filtered = self._number(FIR, "voltage_filter_fir_en")
                _within(int(value), _LOWEST_UNFILTERED_RATE_HZ / (4 if filtered else 1), 61.44e6)
            case "rf_bandwidth":
                return str(min(int(value), self.board.widest_hz))
            case "gain_control_mode":
                if value not in ("manual", "slow_attack", "fast_attack", "hybrid"):
                    raise RefusedError
            case "scale":
                _within(float(value), 0, 1)
            case "filter_fir_config":
                pass
            case _ if name.endswith("_available") or name == "tx_path_rates":
                raise RefusedError(errno.EACCES)
            case _:
                int(value)
        return value

    def _update(self) -> None:
        carriers_hz = [
            0 if self._number(oscillator, "powerdown") else self._number(oscillator, "frequency")
            for oscillator in (TX_LO, RX_LO)
        ]
        rate_hz = self._number(RX, "sampling_frequency") / max(self._decimation.values())
        gains_db = [self._number(owner, "hardwaregain") for owner in (TX, RX)]
        self._air.tune(self._node, Tuning(rate_hz, *carriers_hz, *gains_db))
        tones = self._tones_selected and any(self._number(t, "scale") for t in self.board.tones)
        if not self._driven():
            self._put_on_air(None)
        elif self._buffer is not None:
            self._put_on_air(self._buffer)
        elif tones:
            self._put_on_air(_TONE)
        else:
            self._put_on_air(_CARRIER)

    def _put_on_air(self, iq: IQ | None) -> None:
        if iq is None:
            self._air.silence(self._node)
        elif iq is not self._on_air:
            self._air.send(self._node, iq, leak=iq is _CARRIER)
        self._on_air = iq

    @property
    def _automatic(self) -> bool:
        return self._values[RX]["gain_control_mode"] != "manual"

    def _driven(self) -> bool:
        """Return whether a transmitter's leak and calibration tone pass its attenuator."""
        highest_db = max(self._number(each, "hardwaregain") for each in self.board.transmitters)
        return highest_db > _LOWEST_TX_GAIN_DB and not self._number(TX_LO, "powerdown")

    def _rx_gain_range(self) -> tuple[int, int]:
        carrier_hz = self._number(RX_LO, "frequency")
        return next(span for edge_hz, span in _RX_GAIN_TABLES_DB.items() if carrier_hz <= edge_hz)

    def _number(self, owner: Owner, name: str) -> float:
        return float(self._values[owner][name])

    def _stored(self, owner: Owner, name: str) -> str:
        try:
            return self._values[owner][name]
        except KeyError:
            raise RefusedError(errno.ENOENT) from None


def _within(value: float, lowest: float, highest: float) -> float:
    if not lowest <= value <= highest:
        raise RefusedError
    return value
