"""Measurements other than error rates, as data for a report's figures and listings."""
