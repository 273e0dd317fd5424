"""Get designs evaluated: the `Evaluator`, its engines, `Program` and `monte_carlo`."""
