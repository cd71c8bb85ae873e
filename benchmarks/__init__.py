"""Benchmarks, run by `make bench`. The real data sets lie in ../shared/data."""
