"""Shapley values: each player's part in a total, averaged over the orders in which the players could join.

Shapley (1953, Contributions to the Theory of Games II). The sampling is that of Mitchell, Cooper, Frank and
Holmes (2022, Journal of Machine Learning Research): random orders, each with its reverse.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import comb

from model_store.arrays import Flags, Floats

MOST_EXACT = 12  # players, who form 4,096 coalitions
SAMPLED_COALITIONS = 8192  # `benchmarks.explain` shows the time that these take, and the error that is left
FEWEST_PAIRS = 8  # of orders, or the error could not be told; that takes more coalitions past 513 players

Worth = Callable[[Flags], Floats]
"""From coalitions (n, players), none of them empty or full, to the worth of each: (n, quantities)."""


class Split(NamedTuple):
    values: (
        Floats  # (players, quantities); each column adds up to the full coalition's worth less the empty's
    )
    standard_errors: Floats  # of the sampling, in the same shape; 0 where the values are exact
    weights: Floats  # (n,): how much the split leans on each coalition that `worth` was given; their sum is 1


def exact_split(players: int, worth: Worth, empty: Floats, full: Floats) -> Split:
    """Coalition number c holds the players whose bits are set in c."""
    values = np.zeros((players, len(full)))
    if players < 2:
        return Split(values + (full - empty), values, np.zeros(0))
    members = (np.arange(2**players)[:, None] >> np.arange(players) & 1).astype(bool)
    sizes = members.sum(axis=1)
    worths = np.vstack([empty, worth(members[1:-1]), full])
    for player in range(players):
        others = np.flatnonzero(~members[:, player])
        chance_of_joining_them = 1 / (players * comb(players - 1, sizes[others]))
        values[player] = chance_of_joining_them @ (worths[others + 2**player] - worths[others])
    return Split(values, np.zeros_like(values), 1 / ((players - 1) * comb(players, sizes[1:-1])))


def sampled_split(players: int, worth: Worth, empty: Floats, full: Floats, coalitions: int = 0) -> Split:
    """Within one order the parts add up to the total, so their means do too. It needs two players or more.

    An order and its reverse share out an interaction of two players exactly; only higher ones leave an error.
    """
    pairs = max((coalitions or SAMPLED_COALITIONS) // (2 * (players - 1)), FEWEST_PAIRS)
    # Unlike the newer generators, RandomState keeps its stream from one version of numpy to the next.
    turns = np.random.RandomState(0).random_sample((pairs, players)).argsort(axis=1)
    turns = np.vstack([turns, players - 1 - turns])  # (orders, players): how many joined before each
    members = (turns[:, None, :] < np.arange(1, players)[:, None]).reshape(-1, players)

    worths = np.empty((len(turns), players + 1, len(full)))  # along each order
    worths[:, 0], worths[:, -1] = empty, full
    worths[:, 1:-1] = worth(members).reshape(len(turns), players - 1, len(full))
    parts = np.take_along_axis(np.diff(worths, axis=1), turns[:, :, None], axis=1)
    by_pair = (parts[:pairs] + parts[pairs:]) / 2
    errors = by_pair.std(axis=0, ddof=1) / np.sqrt(pairs)
    return Split(by_pair.mean(axis=0), errors, np.full(len(members), 1 / len(members)))
