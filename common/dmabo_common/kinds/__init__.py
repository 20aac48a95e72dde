"""What both ends of the protocol need for sites of one kind to learn together: the basis and the prior."""
