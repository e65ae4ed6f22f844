"""The columns, tables and totals that a valuation publishes."""
