"""Running a scenario: one replication, batches of them, and the workers that share them out."""
