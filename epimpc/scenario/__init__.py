"""YAML to frozen, validated objects; errors that point at a line."""
