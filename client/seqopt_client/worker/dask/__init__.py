"""Spreads evaluations over a Dask cluster. Only this package needs the dask extra."""
