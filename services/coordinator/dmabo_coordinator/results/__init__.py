"""What a study reports, in the user's names and units: totals, metrics, the recommendation and exports."""
