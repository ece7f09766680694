"""The recording of the frames that a scenario's [recording] section chooses."""

from collections.abc import Callable
from pathlib import Path

from sdr_ncota.captures.recorder import Recorder, discard_recordings
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.provenance import Provenance
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.phy.transceivers import Tap


def make_tap(
    setup: Setup, folder: Path | None, provenance: Callable[[], Provenance] = Provenance
) -> Tap | None:
    """Return the tap that saves the chosen frames in ``folder/recordings``, or None if none are.

    It refuses a choice that cannot be met, and touches no file before the first frame. It
    never replaces a chosen round, so each node process and each resumed run may have its own.
    """
    scenario, chosen = setup.scenario, setup.scenario.recording
    if not chosen.rounds and not chosen.latest_s:
        return None
    setup.require_iq("none to record; leave out [recording]")
    if chosen.rounds != "all" and max(chosen.rounds, default=0) >= scenario.rounds:
        raise InputError(
            f"recording.rounds names {max(chosen.rounds)}, and the run's rounds are 0 to "
            f"{scenario.rounds - 1}"
        )
    names, every = scenario.node_names, range(scenario.network.nodes)
    nodes = {n: (names[n], scenario.radio_of(n)) for n in chosen.nodes or every}
    probability = scenario.network.transmit_probability
    return Recorder(
        folder,
        range(scenario.rounds) if chosen.rounds == "all" else chosen.rounds,
        nodes,
        setup.baseband,
        probability,
        chosen.latest_s,
        scenario.injected_jammers,
        provenance,
        setup.choice.wants(scenario.optimizer.skip_bad_captures),
    )


def discard_old_recordings(setup: Setup, folder: Path) -> None:
    """Delete the recordings of the run that this one overwrites, before any node's round."""
    played = [each.file for each in setup.scenario.all_jammers if each.kind != "none"]
    discard_recordings(folder, [Path(file) for file in played if file])
