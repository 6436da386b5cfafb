"""Alembic's scripts. `store.upgrade` runs them."""
