"""The timing code and shared helpers that the scripts in experiments/ import."""
