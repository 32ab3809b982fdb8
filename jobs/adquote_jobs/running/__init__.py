"""Carrying a job out: batches on workers, resumed and isolated, into a run folder."""
