"""Models of a slot's price, and their fits."""
