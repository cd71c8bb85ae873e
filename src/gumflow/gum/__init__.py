"""The GUM's own numerics: distributions, budgets, conformity and rounding."""
