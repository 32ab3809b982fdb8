"""Engines that value contracts under a model."""
