"""Functions of means and quantiles across replications. See docs/methods/confirmation.md."""
