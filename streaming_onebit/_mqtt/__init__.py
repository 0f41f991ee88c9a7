"""Packets and labels over MQTT, on paho-mqtt: docs/mqtt.md."""

USERNAME, PASSWORD = "STREAMING_ONEBIT_MQTT_USERNAME", "STREAMING_ONEBIT_MQTT_PASSWORD"
