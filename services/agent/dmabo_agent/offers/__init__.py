"""From models and prices to offers."""
