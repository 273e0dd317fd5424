"""Surrogate-assisted search, this project's extension for few evaluations. docs/surrogate.md explains it."""
