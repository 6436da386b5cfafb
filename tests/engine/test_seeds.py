from itertools import islice

import numpy as np
from scipy import stats

from seqopt.methods.seeds import seed_stream


def test_seeds_are_distinct_in_range_and_evenly_spread():
    seeds = np.array([seed for half in (0, 1) for seed in islice(seed_stream(0, half), 100_000)])
    assert len(set(seeds.tolist())) == len(seeds)
    assert seeds.min() >= 1 and seeds.max() <= 2**31 - 1
    assert stats.kstest(seeds / 2**31, "uniform").pvalue > 0.001
    assert abs(np.corrcoef(seeds[:-1], seeds[1:])[0, 1]) < 0.01


def test_neighbouring_run_seeds_share_no_replication_seeds():
    first, second = (set(islice(seed_stream(run_seed, 0), 2_000)) for run_seed in (1, 2))
    assert not first & second
