"""Results that people tell: trials, parts of results, and the lab's sheet."""
