"""One batch of slots from history to quotes, and the jobs over all batches."""
