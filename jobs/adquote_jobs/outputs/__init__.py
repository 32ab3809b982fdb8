"""The tables that adquote writes, and the run folder that holds them."""
