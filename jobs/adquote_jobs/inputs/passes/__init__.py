"""The two passes of the workers over a history, and what they conclude."""
