"""MaOEA-CS as functions on arrays. Every objective is minimised, and nothing here knows DEAP."""
