"""What holds files: folders, archives and compressed streams."""
