"""One replication: running it, tracing it, and explaining its state."""
