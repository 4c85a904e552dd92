"""Prices from ERCOT's Public API. Only `client` imports an HTTP library."""
