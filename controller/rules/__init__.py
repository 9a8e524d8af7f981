"""Stage 3, the wanted rules, as plain data. docs/openflow.md describes the tables that they fill."""
