"""Work that changes the workspace: previewed, perhaps approved, and run outside the request."""
