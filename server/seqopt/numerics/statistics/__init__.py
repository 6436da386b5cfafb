"""Functions of means and quantiles across replications. See docs/statistics.md."""
