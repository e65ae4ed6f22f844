"""A run as people read it: one HTML file, or a workbook."""
