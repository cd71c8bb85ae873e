"""The uncertainty of a physical measurement: its model, its inputs, and four ways to propagate them."""
