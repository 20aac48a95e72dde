"""From the models and the coordinator's prices to offers: confidence bounds, and the search over them. Maths only."""
