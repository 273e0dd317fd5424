"""Around the search: earlier evaluations, the evaluator, the checkpoint, limits, progress and signals."""
