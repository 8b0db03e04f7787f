"""Helpers for the two programs that have a network: the service and ingest."""
