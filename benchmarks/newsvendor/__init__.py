"""Ratios of means and quantiles, on newsvendor problems whose answers are known."""
