"""Which readings are wild: hit by another transmitter, or taken while somebody stood in the way.

A reading is either ordinary, and then follows the channel, or wild, and then could be anything. Wild
readings tend to come in spells, so the two states form a Markov chain. The mixture gives the likelihood its
heavy tails: however far off a reading is, it costs a fit no more than calling it wild.
"""

import numpy as np

from irsctl.units import Flags, Floats

# All are empirical. Higher chances throw away readings that a better fit would have explained, and lower
# ones let a mild burst or blockage through.
CHANCE_TO_TURN_WILD = 0.02
CHANCE_TO_STAY_WILD = 0.3
WILD_RANGE = 7.0  # in nepers, which is 60 dB. A wild amplitude is spread evenly over this range of levels.
# A fit that calls more than this share of the readings wild is itself what is wrong.
_MOST_WILD_SHARE = 0.3

_COST_TO_BEGIN = float(-np.log(CHANCE_TO_TURN_WILD * (1 - CHANCE_TO_STAY_WILD)))
_COST_TO_STAY = float(-np.log(CHANCE_TO_STAY_WILD))


def log_prior_odds(is_wild: Flags) -> Floats:
    """[...], the log of the prior odds of `is_wild` [..., readings] against no reading being wild."""
    stays = np.count_nonzero(is_wild[..., 1:] & is_wild[..., :-1], axis=-1)
    begins = np.count_nonzero(is_wild, axis=-1) - stays
    return -begins * _COST_TO_BEGIN - stays * _COST_TO_STAY


def wild_readings(log_odds: Floats) -> Flags:
    """[readings], the likeliest sequence of states, by the Viterbi algorithm.

    Args:
        log_odds: [readings], the log of each reading's density if it is wild over that if it is ordinary.
    """
    is_wild = np.zeros(len(log_odds), bool)
    if log_odds.max() <= _COST_TO_STAY:
        return is_wild

    # The scores of the best sequences so far that end in each state, and where each came from.
    ordinary, wild = 0.0, -np.inf
    came_from_wild = []
    for odds in log_odds.tolist():
        stay, begin = wild - _COST_TO_STAY, ordinary - _COST_TO_BEGIN
        came_from_wild.append((wild > ordinary, stay > begin))
        ordinary, wild = max(ordinary, wild), max(stay, begin) + odds
    state = wild > ordinary
    for number in reversed(range(len(log_odds))):
        is_wild[number] = state
        state = came_from_wild[number][state]

    wildest_first = np.argsort(np.where(is_wild, -log_odds, np.inf), kind="stable")
    is_wild[wildest_first[int(_MOST_WILD_SHARE * len(log_odds)) :]] = False
    return is_wild
