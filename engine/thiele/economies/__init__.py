"""Economies: files of economic scenarios, how to generate one, and the valuation of accounts in each scenario."""
