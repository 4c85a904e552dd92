"""Files and the Public API into rows. Start with `files.read_file`."""
