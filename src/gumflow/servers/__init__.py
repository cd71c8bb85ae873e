"""The processes that commands start, and all that differs between operating systems."""
