import numpy as np

from sdr_ncota.phy.sounding.drift import DriftTracker

EVERYONE = np.arange(3)
GUARD_HZ, LONGEST_WAIT = 100, 32


def probe_times(carriers_hz, duration):
    """Track ``carriers_hz(time)`` exactly at each probe, and return the times of the probes."""
    tracker, known_hz, times = DriftTracker(3, GUARD_HZ, LONGEST_WAIT), carriers_hz(0), []
    for time in range(duration):
        known_hz = known_hz + tracker.advance(time)
        if tracker.wants_probe(time):
            tracker.learn(EVERYONE, carriers_hz(time) - known_hz)
            known_hz = carriers_hz(time)
            times.append(time)
    return np.array(times)


def test_a_drift_common_to_all_radios_is_not_predicted():
    tracker = DriftTracker(3, GUARD_HZ, LONGEST_WAIT)
    for time in (0, 10):
        tracker.advance(time)
        tracker.learn(EVERYONE, np.array([20.0, 40.0, 100.0]))
    # The drifts are β·e/T = 1, 2 and 5 Hz a burst, less their median.
    np.testing.assert_allclose(tracker.advance(20), [-10, 0, 30])


def test_probes_come_sooner_when_a_crystal_starts_to_move_and_later_once_it_is_predicted():
    times = probe_times(lambda time: np.array([0, 0, 10.0 * max(time - 300, 0)]), 900)
    waits, ends = np.diff(times), times[1:]
    assert waits[ends <= 300][-1] == waits[-1] == LONGEST_WAIT
    assert waits[ends > 300].min() <= LONGEST_WAIT / 4
