"""Portfolios: finding configurations that complement each other, and choosing how to use them."""
