"""The service process: outbox, MQTT, metrics and the status page."""
