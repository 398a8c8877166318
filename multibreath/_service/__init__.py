"""Private: the live service. Sources feed rooms, whose readings go to the store, the API, MQTT and a webhook."""
