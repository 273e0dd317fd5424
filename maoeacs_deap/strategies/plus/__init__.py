"""The `plus` variant, this project's extension of MaOEA-CS. docs/plus.md explains it."""
