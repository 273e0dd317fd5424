"""Models of an output: the Gaussian process, and `OutputModel` around it."""
