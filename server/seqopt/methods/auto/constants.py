"""Every tuning constant of `auto`, with its reason. Those of its surrogate are in numerics/surrogate/constants.py."""

# Budget allocation.
INITIAL_SHARES = (0.18, 0.3)  # Of the budget, usually and at most. Less misses basins, and more starves the search.
INITIAL_PER_VARIABLE = (2, 25)  # Designs: enough for a slope and a bend, and no more than still teach something.
START_REPEATS = 2  # The first look at the noise. A small budget affords one.
USUAL_BATCH = 8  # Keeps a laptop's cores busy, and costs few replications more than one at a time.
BATCHES = (12, 60)  # Of the first size, at least and at most: a small budget must still learn often.
BATCH_GROWTH = 1 / 12  # A batch is this share of what has been spent, so the fits grow only with its logarithm.
MOST_DESIGNS = (24, 64)  # In a batch, by default and with the `batch` option. More would crowd the window.
LARGEST_BATCH = 100_000
MOST_DESIGNS_ON_A_SEED = 8  # With more, what one seed does to the designs is mistaken for their means.
LEAST_CONFIRMATION = (4, 8, 200)  # Replications, for a tiny budget, a usual one and a very large one.
LEAST_CONFIRMATION_SHARES = (1 / 8, 1 / 25)  # Of the budget, between each of those and the next.
USUAL_CONFIRMATION_SHARES = (0.3, 0.2)  # With an explicit objective, and with a noisy one, whose search needs more.
MOST_CONFIRMATION_SHARE = 0.8  # With a noisy constraint, of a budget that leaves the search enough to settle.
SEARCH_PER_VARIABLE = 40  # Replications that are enough for that.
HARD_SEARCH_PER_VARIABLE = 400  # The same with a noisy objective, or with a statistic, which takes many for one design.
PAIRED_SHARE = 0.1  # Of the budget, at most, to narrow an improvement's interval. The baseline takes as much again.
CONFIRMATION_SURPLUS = 1.5  # The incumbent's margin is the one most likely to be overrated.
FIRST_LOOK_SHARE = 0.6  # Of the reserve: the distinct seeds that the search may count on the first look to bring.
WINDOW = (180, 8, 400)  # Designs in a fit: a base, more for each variable, and at most. Time grows with the cube.
NOISE_GROWTH = 1.2  # The run's extremes are looked at again when it has grown by this factor.

# For an expression with statistics.
FOR_A_FUNCTION_OF_MEANS = 6  # Replications of a design. The jackknife then leaves a bias far below the noise.
IN_THE_TAIL = 2  # Expected beyond a quantile. With fewer, its estimate is little more than the sample's extreme.
DESIGNS_PER_VARIABLE = 15  # Which the budget must still afford, even if each then gets fewer.
DESIGNS_IN_A_BATCH = 3  # At least, so that common seeds have differences to sharpen.

# For many simulated quantities.
FEW_QUANTITIES = 4  # Up to so many, a surrogate for each costs little, and the product of their chances is of use.
LEAST_WINDOW = 3  # Designs for each variable, however many surrogates share the time.
MOST_SPARSITY = 3.0  # A variable that is a hundred times as relevant as the rest is then 3 scales from the centre.
SWEEPS = 4  # Of a descent. Each search goes on from the last, and five times as many lowered the loss by 0.007 more.
WILD = 0.5  # Standard deviations of a replication beyond a bound. Some 16 replications would show that.

# The loss, in units of the gap between a typical design's cost and the incumbent's. Pairs: coarse grid, fine grid.
CAUTION = 0.3  # Standard deviations added to a cost, so that a well-known design wins a near tie.
PRICES_OF_INFEASIBLE = (0.25, 1.5)  # A step of a coarse grid costs about 0.07, and is worth a risk of one in six.
PRICES_OF_OPEN_VERDICT = (0.03, 0.4)  # Under half a coarse step; and more than a margin costs on most fine grids.
PRICE_OF_FAILURE = 0.3  # Times the share of a design's replications that fail.
LIKELY = 0.6  # The least chance of feasibility at which a design is recommended for its cost.
NEGLIGIBLE_CHANCE = 0.02  # Below the risk that a verdict takes anyway.
FAR_WORSE = 3.0  # Standard errors on each side, between two designs' own means, that no surrogate may overrule.
DISCREDITED = 0.5  # A design that its first look leaves this far behind another gives way, whatever its verdict.
MARGINS = (0, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1)  # At which the noise is looked up, as shares of the widest.
SCALING_ALLOWANCE = 1.4  # An interval scales distant extremes down by this much less than the noise has shrunk.
HIDING_FAILURES = 2.5  # Standard errors by which failures must lean towards a bound, to count as its bad values.
FAILURE_FREE = 10  # Replications. A design counts as feasible with the chance that so many would have no such failure.

# The looks of the confirmation.
SAFE = 0.965  # A plan's chance to show some design feasible, at least, as a share of the best that any plan has.
PRICE_OF_NO_VERDICT = 8.0  # Times any shortfall from that. It buys any design in range, but not for a slight gain.
DISTRUST = 3  # The power of a bolder design's chance. The best gamble among thousands of predictions is overrated.
LOOK_SHARES = (0.15, 0.3, 0.5)  # Of what is left, for a look that is not the last. Finer steps gain nothing.
INTERIM_SHARE, INTERIM_STAKE = 0.3, 0.2  # Of a look's size and stake. The rest of the look loses little power by it.
LEAST_SAVED = 40  # Replications that an interim stage must be able to save. Fewer would confirm nothing bolder.
LEAST_LATER_LOOK = 30  # Unless less is left. A series of tiny looks would pass by luck as often as by merit.
FUTILE = 0.4  # With nothing shown yet, a look whose chance is below this at its interim stage gives way to a safer one.
LAST_STAKE = 0.9  # Of the risk, for a look that may take the whole budget. The rest is for that safer one.
WORTH_A_TRY = 0.1  # The least chance to be confirmed at which a cheaper design gets a look.
PRICE_OF_CONFIRMING = 0.003  # For all that is left, in the units of the loss. Of two like plans the smaller wins.
NO_DOUBT = 1e-4  # The chance to be infeasible, below which a surrogate cannot tell one safe design from another.
AFTER_FAILURE = 0.4  # A failure is bad news of the noise too, so only this share of the next look is counted on.
MOST_LOOKS = 5  # Each is a wait for its slowest replication, and hardly any risk is left after so many.
CHANCES_SOUGHT = (0.3, 0.7, 0.95, 0.9995)  # To pass the largest look. The cheapest design with each joins the pool.
PRICE_OF_SHORTFALL = 1.0  # For having about half that chance. No margin costs as much as a typical design does.
MOST_PROMISING = 5  # That are offered, since a look may have refuted the first.
SLIGHT_GAIN = 0.01  # As a share of the objective. A near copy of the answer that gains less is not called promising.

# The shortlist.
POPULATION = 100  # Children in a generation. Predictions for fewer cost hardly less.
GENERATIONS = (3, 0.4, 20)  # A base, more for each variable, and at most. Each search goes on from the last.
FINEST_MOVES = (0.005, 0.0005)  # As a share of a range, with noise and without.
LOGARITHMIC_RATE = 3.0  # Moves follow a warp from this rate on. Milder ones would only break linear equalities.
SIEVE = 0.05  # Points whose exact cost is this much above the incumbent's are dropped. Nearer ones may be safer.
CONTENDERS = 60  # The shortlist's joint posterior costs the cube of its length.
PROBES = 40  # Designs around the incumbent that need not be good, only informative.
PROBE_RADII = (0.03, 0.4)  # As shares of a range: from where noise hides a slope to where the fit is no longer local.

# The batch.
DRAWS = 128  # From the joint posterior. Rivals with less than a 1% chance are then mostly left out.
GAIN_OF_FEASIBLE = 0.05  # Credited to a feasible point in a draw in which the incumbent is not.
PROBING_SHARE = 0.6  # Of the free slots, for variance reduction. The rest go by expected improvement.
INCUMBENT_MOST_SHARE = 1 / 3  # Of the slots, while its feasibility is in doubt.
CHECK_SHARE = 1 / 4  # Of the slots at most, for repeats that test for outliers or for the absence of noise.
FREE_CHECKS = 3  # Suspects that are repeated before any outlier is proven. Each proof earns as many again.
VALUES_TO_REPRODUCE = 4  # Different values that must come again before the search trusts that there is no noise.

# Restarts and exploration.
EXPLORING_SHARES = (0.2, 0.65)  # Of the batches, while there is something to gain near the incumbent, and after.
NEGLIGIBLE_GAIN = 5e-4  # The expected improvement below which there is not.
FINAL_SHARE = 0.2  # Of the budget: too little to bring a new basin level with the incumbent's.
RESTART_RADIUS = 0.25  # Of the trust region, as a share of each range.
RESTART_SHARE = 0.6  # Of an exploring batch. The rest looks for the next basin.
RESTART_PATIENCE, RESTART_PROGRESS = 2, 0.01  # So many batches that lower the loss by less end a restart.
BASIN_RADIUS = 0.15  # Times √variables: nearer designs count as one basin.
POOL = 150  # Random designs from which the most distant are taken.
COPIES = 100  # Of the incumbent with one variable drawn anew, for that pool. They catch a wrong scale or choice.
PROMISING_SHARE = 0.3  # Of that pool, by expected improvement, once there are surrogates.
CORNER_DISCOUNT = 0.8  # Distance alone would put every point on an edge, where half its neighbourhood is wasted.
LARGE_SAMPLE = 1000  # Of designs, to stand for all that were simulated or for a whole space.

# Stopping.
LISTABLE = 20_000  # A space of so many designs can be checked one by one.
ENOUGH_REPLICATIONS = (3, 12)  # To rule out a rival, and to trust the incumbent.
NO_GAIN, SMALL_GAIN = 1e-7, 1e-5  # In the units of the loss: near round-off, and too little to go on for.
PATIENCE = (40, 15)  # Replications without a gain that end a search without noise: a base, and more for each variable.
MOST_FAILED_DESIGNS = 300  # Before any has worked.

# Progress events, which are stored and so are kept small.
FIT_GROWTH = 3  # Fits come at iterations 1, 3, 9 and so on.
MOST_TERMS, LEAST_TERM, MOST_RESIDUALS = 8, 0.01, 150  # A term is named if it has that share of the largest's variance.

# Problems without a response.
EXPLICIT_LISTABLE = 3_000_000  # Coordinates that fit in memory at once.
EXPLICIT_STARTS, EXPLICIT_ROUNDS, EXPLICIT_GENERATIONS = 4, 60, 10  # About a second in all.
EXPLICIT_FINEST_MOVE = 1e-5  # As a share of a range.
