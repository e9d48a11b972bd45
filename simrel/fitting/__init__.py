"""From records of failures, repairs and deaths to the distributions of a scenario."""
