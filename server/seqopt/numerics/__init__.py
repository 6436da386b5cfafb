"""Mathematics that knows nothing of runs: spaces, plans, regression, subproblems and output analysis."""
