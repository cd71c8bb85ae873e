"""From users' files to one table of parts, and from results back to files."""
