"""Following a process after training: feedback, sequential tests and drift. Pure numerics."""
