"""The close of a period: the analysis of change, the ledger and the surplus."""
