"""The fleet bridge, from MQTT to Prometheus remote write."""
