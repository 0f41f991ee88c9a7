"""Packets and labels over MQTT, on paho-mqtt: docs/mqtt.md."""
