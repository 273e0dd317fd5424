"""Surrogate-assisted search, this project's extension. docs/methods/surrogate.md explains it."""
