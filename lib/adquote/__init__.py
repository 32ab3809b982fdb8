"""Prices for advertising options."""
