"""Tools that know no statistics: threads, warnings, safe writing, argument checks and types."""
