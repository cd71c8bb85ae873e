"""The trained model as NumPy arrays."""
