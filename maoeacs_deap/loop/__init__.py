"""The generation step, and what it needs to drive a toolbox with whole populations."""
