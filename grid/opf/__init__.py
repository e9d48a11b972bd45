"""The DC optimal power flow, which defines how much load is cut."""
