"""The default method: prices by column generation before each experiment, then one offer per agent that fits."""
