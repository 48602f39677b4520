"""From a data set and options to a plain fitted model: tuning, EM and the bootstrap."""
