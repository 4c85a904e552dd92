"""Stage 1: each Operating Day's interval rows, reduced to sums that no parameter touches."""
