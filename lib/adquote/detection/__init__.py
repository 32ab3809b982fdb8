"""Finding the jumps among log returns."""
