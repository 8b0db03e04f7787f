"""From the vehicle to the broker: the outbox and MQTT."""
