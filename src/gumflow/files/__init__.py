"""From bytes to one typed table, and from results to files."""
