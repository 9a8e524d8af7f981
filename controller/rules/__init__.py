"""Stage 3, the wanted rules, as plain data. docs/reference/openflow.md describes their tables."""
