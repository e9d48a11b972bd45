"""Bundled scenarios and test systems. Data only: SOURCES.md says where the figures come from."""
