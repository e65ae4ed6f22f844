"""The audit pack: one workbook from which a reviewer can check a valuation."""
