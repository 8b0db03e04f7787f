"""Ingest's side of the MQTT broker."""
