"""What people read: the seller's report, its summary tables, the rate card, and one slot in pictures."""

from adquote_jobs.report.writing import FILES, write_report

__all__ = ["FILES", "write_report"]
