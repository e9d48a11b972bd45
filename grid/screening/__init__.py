"""The same answers as the DC-OPF in every hour, with few LPs."""
