"""What scales failure rates, repair times and capacity."""
