import numpy as np
import pytest

from sdr_ncota.scheme.rotation import draw_rotation
from sdr_ncota.scheme.shared import SharedRound, fresh_secret, seeded_secret

KINDS = ["sign-flip", "signed-permutation", "dense"]


def test_the_derivation_matches_its_vectors():
    """The vectors were computed from the module's docstring, with hashlib and struct alone."""
    shared = SharedRound.derive(bytes(range(32)), 7)
    assert shared.key.hex() == "e38e0687c7b12e22567dfff458fc6cb02582cdaef1f9c57501b7cdfb935c5b53"
    words = np.array([3248558619, 4110292696, 3617880893])
    np.testing.assert_allclose(shared.pilot(3), np.exp(2j * np.pi * words / 2**32), atol=1e-6)
    assert shared.signs("sign", 8).tolist() == [-1, -1, 1, 1, 1, 1, -1, 1]
    assert shared.permutations("order", 1, 8)[0].tolist() == [7, 1, 2, 5, 4, 6, 3, 0]


def test_keys_differ_by_round_purpose_epoch_and_secret():
    secrets = [
        seeded_secret(0),
        seeded_secret(1),
        seeded_secret(0, 1),
        fresh_secret(),
        fresh_secret(),
    ]
    keys = {
        SharedRound.derive(secret, index, purpose).key
        for secret in secrets
        for index in range(3)
        for purpose in ("round", "probe")
    }
    assert len(keys) == 30


def test_a_round_does_not_print_its_key():
    assert repr(SharedRound(b"k" * 32)) == "SharedRound()"


@pytest.mark.parametrize("kind", KINDS)
def test_a_rotation_is_orthogonal_and_undone(kind):
    rotation = draw_rotation(kind, 9, SharedRound.derive(bytes(32), 1))
    matrix = rotation.apply(np.eye(9))
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(9), atol=1e-6)
    np.testing.assert_allclose(rotation.undo(matrix), np.eye(9), atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_a_rotation_has_zero_mean_over_rounds(kind):
    def mean(rounds):
        rounds = [SharedRound.derive(bytes(32), index) for index in rounds]
        return np.mean([draw_rotation(kind, 4, each).apply(np.eye(4)) for each in rounds], axis=0)

    stderr = 2000**-0.5  # No entry exceeds 1.
    assert abs(mean(range(2000))).max() < 4 * stderr
    assert abs(mean([0] * 10)).max() > 4 * stderr
