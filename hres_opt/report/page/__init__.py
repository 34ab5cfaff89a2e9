"""Results as HTML: the report, and notebooks."""
