"""Shapley values of games whose values are known."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from model_store.answering.shapley import SAMPLED_COALITIONS, exact_split, sampled_split


def split(method, players, worth):
    empty, full = worth(np.array([[False] * players, [True] * players], bool))
    return method(players, worth, empty, full)


def curved_game(players, seed=0):
    """Like a chance of survival: a curve of a sum, so that the players interact at every order."""
    effects = np.random.default_rng(seed).normal(0, 1.5 / np.sqrt(players), (players, 3))
    return lambda members: np.exp(-np.exp(members @ effects))


def test_one_left_glove_is_worth_four_times_either_right_one():
    def pairs(members):
        return 1.0 * (members[:, :1] & members[:, 1:].any(axis=1, keepdims=True))

    assert split(exact_split, 3, pairs).values[:, 0] == pytest.approx([2 / 3, 1 / 6, 1 / 6])


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 5), st.integers(0, 2**32))
def test_any_game_gets_the_mean_over_all_orders(players, seed):
    table = np.random.default_rng(seed).normal(size=(2**players, 2))
    orders, expected = list(permutations(range(players))), np.zeros((players, 2))
    for order in orders:
        joined = 0
        for player in order:
            expected[player] += (table[joined + 2**player] - table[joined]) / len(orders)
            joined += 2**player
    found = split(exact_split, players, lambda members: table[members @ 2 ** np.arange(players)])
    np.testing.assert_allclose(found.values, expected, atol=1e-12)
    assert found.weights.sum() == pytest.approx(1 if players > 1 else 0)


def test_sampling_is_exact_where_players_interact_only_in_pairs():
    together = np.random.default_rng(0).normal(size=(30, 30))
    found = split(sampled_split, 30, lambda members: np.vecdot(members @ together, members)[:, None])
    np.testing.assert_allclose(found.values[:, 0], (together + together.T).sum(axis=1) / 2, atol=1e-10)
    assert found.standard_errors.max() < 1e-10


def test_sampled_values_miss_the_exact_ones_by_about_their_standard_errors():
    misses = []
    for seed in range(10):
        exact, sampled = (split(method, 13, curved_game(13, seed)) for method in (exact_split, sampled_split))
        misses.append((sampled.values - exact.values) / sampled.standard_errors)
    assert 0.7 < np.sqrt(np.mean(np.square(misses))) < 1.3
    assert np.abs(misses).max() < 4.5


@pytest.mark.parametrize("players", [13, 200])
def test_sampled_values_add_up_and_repeat_with_bounded_work(players):
    worth = curved_game(players)
    found = split(sampled_split, players, worth)
    empty, full = worth(np.array([[0] * players, [1] * players]))
    np.testing.assert_allclose(found.values.sum(axis=0), full - empty, rtol=0, atol=1e-12)
    np.testing.assert_array_equal(found.values, split(sampled_split, players, worth).values)
    assert len(found.weights) <= SAMPLED_COALITIONS
