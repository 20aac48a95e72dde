"""The terminal and the web form through which people answer manual agents."""
