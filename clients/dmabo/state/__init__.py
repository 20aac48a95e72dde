"""State folders: where their files lie, reading a site's journal, and backups."""
