"""The spaces of ConfigSpace: JSON, YAML and objects. The package itself is never imported."""
