"""A regression that chooses its own terms, scale and noise model, and knows how uncertain it is."""
