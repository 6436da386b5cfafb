"""Functions of means and quantiles across replications. See docs/guides/statistics.md."""
