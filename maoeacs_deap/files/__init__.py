"""Reading and writing files. No format runs code when it is loaded."""
