"""Units: reading them, and checking a model for them while it is converted to SI numbers."""
