"""The built-in sizing models, as TOML."""
