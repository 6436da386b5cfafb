"""The tuning constants of a search for a front, with their reasons. It shares the others with ../constants.py."""

# Budget allocation.
CONFIRMATION_SHARES = (0.4, 0.3)  # Of the budget, for the front's designs: alone, and beside a second look at the knee.
SECOND_LOOK_SHARE = 0.15  # Of the budget. Every design keeps the margin from a noisy bound that this could confirm.
RESUMED_SECOND_LOOK_SHARE = (
    0.7  # Of what a resume adds beyond the first look, since it may be meant to settle the knee.
)
DESIGNS_PER_REPLICATION = 4  # The front's length over each design's sample. Both grow with the root of the budget.
SAMPLES = (3, 200)  # Of each design: the least that gives an interval of any use, and the most that is worth having.
MOST_DESIGNS = 30  # They fill a page, and cover over 97% of the hypervolume even of a straight front.
FIRST_LOOK_STAKE = 4 / 7  # Of the risk. The front's designs divide it, and the knee's second look has the rest.
SURE_OF_FIRST_LOOK = 0.95  # The knee's chance to pass it, above which nothing is kept for a second.

# Which designs are on the front.
CAUTION = 0.5  # Standard deviations added to the costs. Among thousands of predictions, some are lucky.
OPTIMISM = 2.0  # Standard deviations taken off, for the designs that are worth trying.
CONFIRMABLE = 0.7  # The least chance that a second look would show a design to be feasible.
POSSIBLE = 0.1  # The least chance of feasibility at which a design is worth trying.
TIE = 0.7  # Standard deviations within which a design is as good as the front's end, and takes its place.
LEAST_BULGE = 0.05  # A front that bends less has no knee to speak of, and noise would place it anywhere.
NEAR_KNEE = 0.8  # A design with this share of the knee's bulge takes its place, if only it is shown to be feasible.

# The evolutionary search on the surrogates.
ANCHORS = 6  # Places on the front that one search pushes forward. They are drawn anew each time.
AUGMENTATION = 1e-3  # The weight of the other cost, so that of two points that tie in one the better wins.
POPULATION = 150
LAST_ROUNDS = 12  # Of that search, after the last fit. Its result is what gets confirmed.
EXPLICIT_ROUNDS = 40  # For a problem without a response: about a second.

# The batch.
LISTED = 50  # From each of three fronts: simulated, cautious and optimistic. The joint posterior costs the cube.
DRAWS = 48  # The hypervolume is a sum along the whole front, so it needs fewer than one optimum does.
DRAW_DEGREES = 3  # Draws follow Student's t: a surrogate is often too sure that the front has ended.
REACH = 1.3  # The hypervolume's box over the front's, so that designs beyond its ends are worth trying too.
PROBING_SHARE = 0.6  # Of the slots, for variance reduction.
EXPLORING_SHARE = 0.1  # Of the slots, for designs far from all others, which may begin another branch of the front.
