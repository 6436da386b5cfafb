"""The surrogate's priors and numerical constants, each with its reason. settings.py has what can be varied."""

import math

# Priors, as (centre, scale) of Student's t. Variances are logarithms, in units of the latent values' variance.
PRIOR_DEGREES = 3  # Tails so heavy that a few variables can be a thousand times as relevant as the rest.
MAIN_EFFECT_SCALE = 2.0  # Wide, since a simulation may be additive or hardly at all.
SPECTRUM_DECAY_PRIOR = (1.0, 0.5)  # A polynomial has about a third of the variance of the one a degree below.
MATERN_PRIOR = (math.log(0.3), 1.5)  # All interactions.
INVERSE_LENGTH_PRIOR = (math.log(6), 0.6)  # Divided by √variables, after Hvarfner, Hellsten and Nardi (2024).
WARP_SCALE = 0.7  # Around a rate of 0: linear unless the data object, as they do near a queue's pole.
WIDE_WARP_PRIOR = (0.9, 0.15)  # In shares of log(max / min). A wrong log is soon seen, but a wrong line hides much.
NUGGET_PRIOR = (math.log(1e-5), 3.0)  # Small, or it would put a floor under the precision.
NOISE_PRIOR = (-1.0, 3.0)  # Relative to the first replications, which are few and may be far off.
SEED_CORRELATION_PRIOR = (0.0, 2.5)  # A logit. Simulators range from none to nearly 1.

# The kernel.
DEGREE = 8  # Of a main effect: enough for a pole, an S-curve or three dips.
CONSTANT_VARIANCE = 10.0  # So large that the data alone decide the overall level.
WIDE_RATIO = 100  # From this max / min, a range is as likely to be meant logarithmically as linearly.
WARP_LIMITS = (4.0, 8.0)  # Of a rate below linear and above logarithmic: an end stretched 50 and 3,000 times.
CHOICE_DISTANCE = 0.45  # Scales codes in v. Two options are then a third of a range apart, and learn from each other.
BINARY_LATENT_SD = 3.0  # Logits of ±3 span the chances from 5% to 95%.

# Fitting. Steps are in units of each prior's scale.
FIRST_STEP, SMALLEST_STEP, LARGEST_STEP = 0.25, 0.02, 0.6
STEP_GROWTH, STEP_SHRINKAGE = 1.3, 0.5  # About Riedmiller and Braun's (1993) values.
RESUMED_STEP = 0.08  # New data move the optimum, so steps that have shrunk start again from here.
PARAMETER_LIMIT = 25.0  # In scales from the centre. It only keeps exponentials finite.
STEPS_PER_UPDATE = 4  # Each fit starts from the last, so a few steps keep up.
STEPS_PER_ROUND = 5  # A rival link starts from hyperparameters that suit another.
SELECTION_GROWTH = 1.6  # Links compete when the data have grown by this factor, so all contests cost a few fits.
SELECTION_GAP = 8  # And by this many replications, since a small fit costs nearly as much as a middling one.
NEWTON_STEP = 1.5  # On a curved link, a longer move of the linearization overshoots.
LATENT_REACH = 0.5  # How far beyond the data it may lie.
BINARY_LATENT_REACH = 3.0  # The same for 0/1 data, which say little of small chances.
JITTERS = (1e-12, 1e-10, 1e-8, 1e-6)  # Shares of the diagonal, tried in turn against round-off.

# Links and their selection.
LOG_OFFSET = 0.3  # A shifted logarithm starts this share of (median - extreme) beyond the data.
ZERO_OFFSET = 0.02  # An offset for exact zeros under a logarithm, as a share of the lower quartile.
SCORE_DEGREES = 4  # Predictions are scored by Student's t, so that one wild design does not decide.
BOOTSTRAPS = 200  # For the weights of links. Their error is then a few percent.

# The noise model.
SHAPE_FLOOR = 1e-3  # No variance function is quite 0, as a share of its usual size.
UNKNOWN_NOISE = 0.2  # Without any repeats, the first guess at the noise, as a share of the designs' spread.
MOST_SEED_CORRELATION = 0.98  # Common random numbers then still remove six sevenths of the error of a difference.
ROWS_FOR_SEEDS = 50  # Rows beyond one a design, to keep shared seeds apart. Older ones are pooled.
LARGEST_VALUE = 1e30  # A model marks a design that it refuses with such a value, which counts as a failure.

# Outliers.
OUTLIER_DEVIATIONS = 8.0  # Robust standard deviations. Smaller ones add too little variance to risk a bias.
SUSPECT_DEVIATIONS = 4.0  # A single replication this far from its prediction is worth repeating.
FEWEST_DEVIATIONS = 3  # Within designs, to tell the scale of ordinary noise.
FEW_REPLICATIONS = 4  # Up to this, half of them may be outliers, so the one nearest the prediction is the ordinary one.
OUTLIER_REACH = 2.0  # A suspect is like the proven outliers up to this multiple of the largest.
RARE_RATE, SPARE_OUTLIERS = 0.08, 2  # More than this share, plus a few for chance, are the noise and no outliers.
TREND_DEVIATIONS = 2.0  # A lenient test: a missed trend in their rate moves the optimum, and a false one only blurs it.
NEAREST_MEANS = 7  # Designs that stand for a level. One alone may have that mean by luck.
