import numpy as np
import pytest

from sdr_ncota import InputError, classification, deal_samples
from sdr_ncota.learning.shards import hold_out

LABELS = np.arange(2000) % 10


def classes_held(shares):
    """The effective number of classes on a node, 1/Σp², on average."""
    mixes = np.array([np.bincount(LABELS[rows], minlength=10) / len(rows) for rows in shares])
    return np.mean(1 / np.sum(mixes**2, axis=1))


@pytest.mark.parametrize("deal", ["label", "order", "random", "dirichlet"])
def test_every_sample_is_dealt_once_and_the_objective_stays_the_same(deal):
    shares = deal_samples(LABELS, 7, deal)
    assert sorted(np.concatenate(shares)) == list(range(2000))
    assert np.ptp([len(rows) for rows in shares]) == 1
    features = np.random.default_rng(0).normal(size=(2000, 2))
    dealt, sorted_ = (classification(features, LABELS, nodes=7, deal=d) for d in (deal, "label"))
    assert dealt.objective(np.ones(18)) == pytest.approx(sorted_.objective(np.ones(18)))
    same = np.allclose(dealt.gradients(np.ones((7, 18))), sorted_.gradients(np.ones((7, 18))))
    assert same == (deal == "label")


def test_a_smaller_concentration_leaves_a_node_fewer_classes():
    held = [
        classes_held(deal_samples(LABELS, 20, "dirichlet", concentration=alpha))
        for alpha in (0.001, 0.1, 1, 1000)
    ]
    assert held == sorted(held)
    assert held[0] < 2 and held[-1] > 9.8
    assert classes_held(deal_samples(LABELS, 20, "label")) == 1
    assert classes_held(deal_samples(LABELS, 20, "random")) > 8.5


def test_a_deal_depends_on_its_seed_alone():
    first, again, other = (deal_samples(LABELS, 4, "random", seed=s)[0] for s in (5, 5, 6))
    assert first.tolist() == again.tolist() != other.tolist()


def test_the_test_rows_are_a_share_of_each_class_and_never_all_of_one():
    labels = np.repeat([0, 1, 2], [100, 10, 1])
    assert np.bincount(labels[hold_out(labels, 0.2, 0)], minlength=3).tolist() == [20, 2, 0]
    assert not hold_out(labels, 0.9, 0)[-1]


def test_an_unknown_deal_is_named():
    with pytest.raises(InputError, match="label, order, random, dirichlet, not 'iid'"):
        deal_samples(LABELS, 4, "iid")
