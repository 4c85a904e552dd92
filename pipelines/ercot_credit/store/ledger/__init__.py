"""The record of what was delivered. This appends, and decides nothing."""
