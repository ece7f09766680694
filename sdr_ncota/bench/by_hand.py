"""A bench's radios in one process, for a user who drives them by hand."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Literal

from sdr_ncota.bench.radios import check_bench, emulated_radios, radio_config, rehearsal
from sdr_ncota.bench.refusals import warn_of_refusals
from sdr_ncota.common.errors import InputError
from sdr_ncota.radio.attended import attended_radios
from sdr_ncota.radio.base import Radio
from sdr_ncota.scenario.files import ScenarioLike, load_scenario
from sdr_ncota.simulation.modem import frame_setup


@contextmanager
def open_radios(
    scenario: ScenarioLike, *, emulate: Literal["loopback", "pluto"] | None = None
) -> Iterator[list[Radio]]:
    """Open the radios of a scenario's nodes, tuned and silent, for a ``with`` block.

    Leaving the block silences and closes them all. Ctrl-C stops every transmitter, even if the
    `KeyboardInterrupt` is caught. Each radio also has a node's watchdog, which silences it within
    2 s if this process is killed or freezes. On ``usb:``, the watchdog must kill a frozen process
    to do so. A script that sleeps or waits for input is not frozen.

    Args:
        scenario: A bench file, a built-in scenario's name, a mapping of keys, or a `Scenario`. It
            gives the addresses, the carrier, the sample rate and the gains.
        emulate: ``"pluto"`` opens emulated Plutos through the real libiio, and ``"loopback"``
            opens simulated radios that need no library. Neither opens the scenario's addresses.

    Returns:
        A context manager, which gives a `Radio` for each node, in the scenario's order.

    Raises:
        InputError: The scenario lists no radios, or has a setting that they cannot use.
        RadioError: A library or a device is missing, or a device refuses a setting.

    Example:
        >>> from sdr_ncota import Burst, Modem
        >>> modem = Modem("pluto-desk", dimension=2)
        >>> (buffer,) = modem.transmit([0.5, -0.25])
        >>> with open_radios("pluto-desk", emulate="loopback") as (sender, listener, _):
        ...     sender.transmit(buffer, Burst(0))
        ...     iq = listener.capture(len(buffer), Burst(0))
        >>> modem.receive(iq, offset_hz="auto").detected
        True
    """
    if emulate not in (None, "loopback", "pluto"):
        raise InputError(f'emulate is "pluto", "loopback" or None, not {emulate!r}')
    chosen = load_scenario(scenario)
    setup = frame_setup(rehearsal(chosen) if emulate else chosen, dimension=1, radius=1)
    check_bench(setup, emulate, one_host=True)
    if emulate:
        warn_of_refusals(setup, one_host=True)
    with ExitStack() as stack:
        entries = stack.enter_context(emulated_radios(setup, emulate))
        entries = entries or {entry.name: entry for entry in chosen.radios}
        configs = [
            radio_config(setup, entries[name], emulated=bool(emulate)) for name in chosen.node_names
        ]
        # As in a node's process, a call to a radio may take as long as the scenario's deadline.
        yield stack.enter_context(
            attended_radios(
                replace(config, timeout_s=max(config.timeout_s, chosen.control.deadline_s))
                for config in configs
            )
        )
