"""What the user states (`domain.Domain`), and the reading of what their functions return (`parser`)."""
