"""A small medium, and a bench around it whose radios are closed after each test."""

import time
from contextlib import ExitStack
from itertools import count

import numpy as np

from sdr_ncota.common.errors import BurstLostError
from sdr_ncota.emulation.bench import DRIVERS, EmulatedBench
from sdr_ncota.radio.base import Burst, RadioConfig
from sdr_ncota.radio.drivers import open_radio
from sdr_ncota.radio.libraries import import_pluto

RATE_HZ = 2.5e6
CARRIER_HZ = 915e6
SECOND_NS = 10**9
TWO_CODES = 2 / 2048
"""The most that a 12-bit DAC, which may truncate, and a 12-bit ADC move a complex sample."""
DEVICES = ["pluto", "soapy-uhd", "soapy-pluto"]
KINDS = ["loopback", *DEVICES]
TIMED = {"clock_source": "external", "time_source": "external"}

_indices = count()


class Cable:
    """Joins every transmitter to every receiver, with the radios' gains and nothing else."""

    def __init__(self):
        self.slip = 0
        """How far the cyclic buffers move on from one tick to the next."""
        self.gains_db = {}
        self.ticks = []
        self.captures = 0

    def set_gains(self, node, tx_gain_db, rx_gain_db):
        self.gains_db[node] = tx_gain_db, rx_gain_db

    def begin(self, tick, senders, iq, samples):
        self.ticks.append(tick)
        self._sum = np.zeros(samples, np.complex64)
        for sender, buffer in zip(senders, iq, strict=True):
            repeated = np.resize(np.roll(buffer, -self.slip * len(self.ticks)), samples)
            self._sum += 10 ** (self.gains_db[sender][0] / 20) * repeated

    def capture(self, receivers):
        self.captures += 1
        return np.array([10 ** (self.gains_db[node][1] / 20) * self._sum for node in receivers])


class Rig(ExitStack):
    """Three nodes on a `Cable`. At the default gains a capture equals what was sent."""

    def __init__(self, request):
        super().__init__()
        self._request = request
        self.cable = Cable()
        self.bench = self.enter_context(EmulatedBench(self.cable, 3, RATE_HZ))
        self.air = self.bench.air

    def config(self, kind, node=0, faults="", **settings):
        if kind != "loopback":
            self._request.getfixturevalue(f"needs_{DRIVERS[kind]}")
        if kind == "pluto-usb":
            self._request.getfixturevalue("needs_usb")
        address = self.bench.address(node, kind) + (f",{faults}" if faults else "")
        defaults = {
            "carrier_hz": CARRIER_HZ,
            "sample_rate_hz": RATE_HZ,
            "tx_gain_db": -20,
            "rx_gain_db": 20,
            "timeout_s": 10,
        }
        return RadioConfig(DRIVERS[kind], address, **defaults | settings)

    def open(self, kind, node=0, faults="", **settings):
        return self.enter_context(open_radio(self.config(kind, node, faults, **settings)))

    def link(self, kind, faults="", **settings):
        """A radio at node 0, and an ideal one at node 1."""
        return self.open(kind, 0, faults, **settings), self.open("loopback", 1)

    def become(self, board):
        """Node 0's Pluto is swapped for another board."""
        self.bench.pluto(0).board = board
        self.bench.unplug(0)
        self.bench.replug(0)

    def other_program(self):
        """Plain pyadi-iio on node 0's Pluto."""
        return import_pluto()[0].Pluto(self.config("pluto").address)

    def assert_handed_back(self):
        """Node 0 is quiet, and a plain program then has a transmitter and four kernel blocks."""
        assert 0 not in self.radiating()
        sdr, captures = self.other_program(), self.cable.captures
        sdr.rx()
        sdr.rx_destroy_buffer()
        assert self.cable.captures - captures == 4
        sdr.tx_cyclic_buffer, sdr.tx_hardwaregain_chan0 = True, -20
        sdr.tx(noise(1024) * 2**14)
        transmitting = self.bench.transmitting()
        sdr.tx_destroy_buffer()
        assert 0 in transmitting

    def radiating(self):
        return self.air.transmitting() | self.air.leaking()


def burst(start_ns=None):
    return Burst(next(_indices), start_ns)


def noise(samples, peak=0.5, seed=0):
    parts = np.random.default_rng(seed).uniform(-peak, peak, 2 * samples)
    return parts.astype(np.float32).view(np.complex64)


def exchange(sender, listener, iq, samples=None):
    """What the listener hears of one untimed burst."""
    this = burst()
    sender.transmit(iq, this)
    return listener.capture(samples or len(iq), this)


def assert_same(heard, sent, tolerance=TWO_CODES):
    assert heard.shape == sent.shape
    assert np.abs(heard - sent).max() <= tolerance


def in_time(attempt, excuses=("was late", "UNDERFLOW")):
    """``attempt(lead_ns)``, with more lead each time that a busy host makes it late."""
    for lead_s in (0.1, 0.4, 1.6):
        try:
            return attempt(round(lead_s * SECOND_NS))
        except BurstLostError as error:
            if not any(excuse in str(error) for excuse in excuses):
                raise
    return attempt(6 * SECOND_NS)


def eventually(condition):
    deadline_s = time.monotonic() + 20
    while not condition() and time.monotonic() < deadline_s:
        time.sleep(0.01)
    return condition()
