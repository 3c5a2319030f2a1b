"""The HTTP routes. `holdover.api.gate` has checked the caller's token before any of them runs."""
