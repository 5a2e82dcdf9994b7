"""Each file here has `COMMANDS`, which maps command names to functions for typer."""
