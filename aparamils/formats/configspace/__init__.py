"""The spaces of ConfigSpace: JSON, YAML and objects. aparamils does not depend on the package."""
