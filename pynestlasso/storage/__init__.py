"""Plain models to saved files and back. Nothing in a file is trusted, and none of it is run."""
