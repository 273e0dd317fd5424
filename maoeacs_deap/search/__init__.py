"""The record of evaluations, the interface of a strategy, and the paper's own strategy."""
