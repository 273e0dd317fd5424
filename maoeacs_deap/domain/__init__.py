"""What the user states, and what their functions return, translated to and from rows of floats."""
