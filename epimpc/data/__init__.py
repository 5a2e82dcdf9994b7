"""Users' tables and public sources to tidy series."""
