"""The errors that a user can act on. The command line prints these without a traceback."""


class NcotaError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(NcotaError, ValueError):
    """A scenario, file or argument cannot be used as given."""


class BenchError(NcotaError):
    """Sounding found a fault in the network, such as a deaf node or a saturated receiver."""


class RadioError(NcotaError):
    """A radio is missing, stalled or refused a setting. It must be closed and opened again."""


class BurstLostError(NcotaError):
    """One burst was late, overflowed or came up short. The radio is still usable."""


class ControlError(NcotaError):
    """The control plane refused a node, or could not be reached."""
