"""What people do about failures: maintenance, replacement, spares and crews."""
