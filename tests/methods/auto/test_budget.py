"""Budget allocation against plain accounting, the manual's figures and the textbook's sample sizes."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from seqopt.methods.auto.asynchronous.budget import AsynchronousAllocation
from seqopt.methods.auto.front.budget import FrontAllocation
from seqopt.methods.auto.optimum.budget import OptimumAllocation
from seqopt.methods.auto.settings import Settings
from seqopt.methods.timetable import Timing
from tests.methods.auto.fitted import fitted, state_of
from tests.methods.auto.problems import noisy, ranges

BUDGETS = st.integers(2, 100) | st.integers(100, 1_000_000)


def allocated(budget, *subject_to, kind=OptimumAllocation, variables=2, **keys):
    state = state_of({"x": {"min": 0.0, "max": 1.0, "size": variables}}, budget, *subject_to, **keys)
    return kind(state.models, state.context, state.settings), state.context


def search_batches(allocation, context):
    sizes = [min(allocation.initial * allocation.per_design, allocation.available)]
    context.remaining -= sizes[0]
    while allocation.available > 0:
        size, slots = allocation.batch(sum(sizes))
        assert 1 <= slots <= size <= allocation.available
        context.remaining -= size
        sizes.append(size)
    return sizes


@given(BUDGETS, st.integers(1, 30), st.sampled_from([(), ("g <= 1",), ("quantile(g, 0.5) <= 1",)]), st.booleans())
def test_the_batches_spend_just_what_is_not_kept_and_their_number_grows_slowly(budget, variables, subject_to, is_front):
    keys = {"kind": FrontAllocation, "minimize": ["f", "h"]} if is_front else {}
    allocation, context = allocated(max(budget, 40 * len(subject_to)), *subject_to, variables=variables, **keys)
    sizes = search_batches(allocation, context)
    assert sum(sizes) + allocation.kept == context.budget
    assert sum(sizes) > 0
    assert len(sizes) < 45


@pytest.mark.parametrize(
    ("budget", "variables", "designs"),
    [(300, 5, 54), (10_000, 5, 25 * 6), (100, 10, 2 * 11), (100, 50, 30)],
    ids=["18% of the budget", "no more than teach something", "a slope and a bend", "at most 30%"],
)
def test_the_size_of_the_initial_design(budget, variables, designs):
    assert allocated(budget, variables=variables)[0].initial == designs


@pytest.mark.parametrize(
    ("objective", "variables", "most"), [("sum(x)", 2, 800), ("sum(x)", 10, 600), ("sum(x)", 20, 300), ("f", 3, 200)]
)
def test_a_confirmation_may_take_what_the_search_can_spare(objective, variables, most):
    assert allocated(1000, "g <= 1", minimize=objective, variables=variables)[0].most_confirmation == most


@pytest.mark.parametrize("level", [0.5, 0.9, 0.98])
def test_a_design_gets_enough_replications_to_expect_two_beyond_a_quantile(level):
    count = allocated(100_000, minimize=f"quantile(f, {level})")[0].per_design
    assert count * (1 - level) >= 2 - 1e-9
    assert count == 6 or (count - 1) * (1 - level) < 2


@pytest.mark.parametrize("margin", [0.25, 0.5])
def test_the_reserve_is_near_the_sample_size_of_a_normal_test(margin):
    state = state_of(ranges("x", 1, 5), 4000, f"g <= {margin}", minimize="x")
    strategy = fitted(state, noisy(lambda x: {"g": 10 * (3 - x)}, 1), range(1, 6), 800)
    textbook = ((norm.isf(strategy.loss.risk) + norm.ppf(0.99)) / margin) ** 2
    # It has a surplus of a half, rounds up to a doubling of sizes, and allows for extremes. Its least is 160.
    assert textbook < strategy.allocation.reserve < max(4 * textbook, 161)


def test_a_design_with_ample_slack_keeps_only_the_least_reserve():
    state = state_of(ranges("x", 1, 5), 400, "g <= 5", minimize="x")
    strategy = fitted(state, noisy(lambda x: {"g": 10 * (3 - x)}, 0.5), range(1, 6), 10)
    assert strategy.allocation.reserve == 400 / 25


@given(BUDGETS, st.integers(1, 30))
def test_a_fronts_first_look_fits_into_what_is_left(budget, length):
    allocation, _ = allocated(budget, kind=FrontAllocation, minimize=["f", "h"])
    allocation.length = length
    designs, sample = allocation.first_look(budget // 3)
    assert 1 <= designs <= length
    assert designs * sample <= budget // 3


@given(st.integers(20, 100_000), st.integers(1, 500))
def test_an_asynchronous_search_fills_its_slots_within_a_quarter_of_the_budget(budget, slots):
    allocation, context = allocated(budget, "g <= 1", kind=AsynchronousAllocation)
    context.timing = Timing(slots=slots)
    assert allocation.free(0) == min(slots, max(budget // 4, 8))
    assert allocation.available + allocation.kept + allocation.overlap == budget
    assert allocation.overlap <= 8 * (slots - 1)


def test_the_batch_option_is_the_size_of_all_but_the_last_batch():
    *sizes, last = search_batches(*allocated(1000, settings=Settings(batch=70)))[1:]
    assert (set(sizes), last <= 70) == ({70}, True)
    assert len(sizes) == math.floor((1000 - 40 - 75) / 70)
