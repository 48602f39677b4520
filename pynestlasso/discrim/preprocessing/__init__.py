"""What a classifier does to the variables before its rule sees them."""
