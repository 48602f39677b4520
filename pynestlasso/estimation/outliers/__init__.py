"""Finding spikes, erratic columns and strange rows, and repairing the data."""
