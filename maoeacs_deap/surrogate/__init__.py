"""Search on models of the objectives, this project's extension for few evaluations: docs/surrogate.md."""
