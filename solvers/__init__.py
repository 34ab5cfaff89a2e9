"""Named solver line-ups, as TOML, and a template for your own solver."""
