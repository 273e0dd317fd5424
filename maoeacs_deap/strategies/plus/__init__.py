"""The `plus` variant, this project's extension of MaOEA-CS. docs/methods/algorithm.md explains it."""
