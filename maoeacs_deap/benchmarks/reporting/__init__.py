"""Reporting a study: statistics, tables, figures and the page."""
