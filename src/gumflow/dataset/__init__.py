"""From tables to parts. `pipeline` names the steps, and `rules` what training and measuring do differently."""
