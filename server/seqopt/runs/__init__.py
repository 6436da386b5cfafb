"""A run's life: drive the method, spend the budget, resume."""
