"""Sweeps, which spread many runs over Ray and store each as it ends. See docs/sweeps.md."""
