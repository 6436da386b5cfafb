"""Every tuning constant of the asynchronous search, with its reason."""

PENDING_SHARE = 1 / 4  # Of the budget, under way at once. With more, too few requests can build on earlier results.
LEAST_PENDING = 8  # As the default's batch, however small the budget.
FIRST_FIT_SHARE = 1 / 2  # Of the initial design. Until that is back, free slots go on filling the space.
BATCH_SHARE = 1 / 2  # Of the default's batch, at least. Planning more often makes up for the results that are pending.
BACK_SHARE = 1 / 2  # A batch counts as back, for the restarts' patience, once this share of it is.
OVERLAP_ROUNDS = 8  # Replications a slot, for the search while a confirmation waits for its slowest.
OVERLAP_SHARE = 0.2  # At most, of the budget beyond a small one: they come too late for the first choice of a design.
RESERVE_SHARE = 0.6  # With many slots, the usual reserve is only this share of what is kept for the confirmation.
SMALL_BUDGET = 300  # Up to here that choice needs every replication.
