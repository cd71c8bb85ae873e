"""Plots and summaries for people."""
