"""Limits for counts over many seeds. They follow from the rate that is claimed, and not from what some seeds gave."""

from scipy import stats

_BAD_LUCK = 0.01  # The chance that a method which has the rate fails, once a change has given it other random numbers.


def fewest_successes(runs, rate):
    return int(stats.binom.ppf(_BAD_LUCK, runs, rate))
