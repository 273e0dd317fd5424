"""The steps of a generation, and what they need to drive a toolbox with whole populations."""
