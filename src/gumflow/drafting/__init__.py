"""From files to a commented plan."""
