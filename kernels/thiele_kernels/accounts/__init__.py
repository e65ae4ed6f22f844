"""A policy's account, step by step: on one path of returns, or in many economic scenarios at once."""
