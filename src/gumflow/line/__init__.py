"""A model in service: loading, measuring and recording, feedback, and tracing."""
