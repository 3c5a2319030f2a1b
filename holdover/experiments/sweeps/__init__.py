"""Many runs as Ray tasks, stored as they end: see docs/sweeps.md."""
