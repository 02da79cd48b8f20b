"""Plain values as text, JSON, tables and HTML."""
