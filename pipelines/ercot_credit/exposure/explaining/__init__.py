"""How a figure comes about, and why it moved."""
