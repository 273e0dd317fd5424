"""Checkpoints: the format of their files, and how a search is saved, locked and reopened."""
