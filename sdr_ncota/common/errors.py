"""Errors that a user can act on. The command line prints them without a traceback."""


class NcotaError(Exception):
    """Base class of every error that this package raises on purpose.

    Its message names the cause and, where there is one, the cure.

    Example:
        >>> import sdr_ncota as ncota
        >>> try:
        ...     ncota.load_scenario("pluto-desk", {"rounds": 0})
        ... except ncota.NcotaError as error:
        ...     print(type(error).__name__)
        InputError
    """


class InputError(NcotaError, ValueError):
    """A scenario, file or argument that cannot be used as given.

    It is also a `ValueError`. The command line exits with status 2 for it.

    Example:
        >>> import sdr_ncota as ncota
        >>> try:
        ...     ncota.load_scenario("pluto-desk", {"jammer.kind": "tones"})
        ... except ncota.InputError as error:
        ...     print("did you mean tone?" in str(error))
        True
    """


class BenchError(NcotaError):
    """A fault that sounding found in the network, such as a deaf node or a saturated receiver.

    Simulated radios raise it too. The message names the node and what to check.

    Example:
        >>> import sdr_ncota as ncota
        >>> too_weak = {"radio.tx_gain_db": -89, "task.kind": "consensus"}
        >>> try:
        ...     ncota.simulate(ncota.load_scenario("pluto-desk", too_weak))
        ... except ncota.BenchError:
        ...     print("raise the gains")
        raise the gains
    """


class RadioError(NcotaError):
    """A radio that is missing, has stalled or has refused a setting.

    The radio has then closed itself, and must be opened again.

    Example:
        >>> try:  # doctest: +SKIP
        ...     iq = radio.capture(65536, Burst(0))
        ... except RadioError:
        ...     radio = open_radio(config)
    """


class BurstLostError(NcotaError):
    """A burst that was late, overflowed or came up short. The radio is still usable.

    Example:
        >>> try:  # doctest: +SKIP
        ...     iq = radio.capture(65536, Burst(0))
        ... except BurstLostError:
        ...     iq = radio.capture(65536, Burst(1))
    """


class ControlError(NcotaError):
    """A node that the coordinator refused, or a control connection that could not be made.

    Example:
        >>> try:  # doctest: +SKIP
        ...     run_node("node-9")
        ... except ControlError as error:
        ...     print("could not join:", error)
    """
