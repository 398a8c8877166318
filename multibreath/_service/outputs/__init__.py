"""Where readings and events are sent: the live stream, MQTT and Home Assistant, a webhook and ntfy.

In come each room's status and events. A status is sent at once or never. An event waits in an outbox, which is kept
in the database, until its output has taken it.
"""
