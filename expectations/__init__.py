"""Great Expectations suites: built from a plan, run and summarised."""
