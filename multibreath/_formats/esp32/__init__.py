"""The ESP32's CSI buffer, and the lines and datagrams that carry it."""
