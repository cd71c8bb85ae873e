"""From tables to parts: joining, traces, roles, schema and hash."""
