"""The GUM's own numerics: conformity decisions and rounding."""
