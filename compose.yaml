# multibreath beside a Mosquitto broker. See docs/getting-started.md.
services:
  multibreath:
    build: .
    hostname: multibreath  # it names this instance on the broker, so it must outlast the container
    restart: unless-stopped
    ports:
      - "8765:8765"
      - "5005:5005/udp"
    volumes:
      - data:/data
    # For a board on a cable:
    # devices:
    #   - /dev/ttyUSB0

  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    ports:
      - "1883:1883"
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?put MQTT_PASSWORD=... in a file named .env}
    command:
      - sh
      - -ec
      - |
        cd /mosquitto/data
        rm -f passwords
        mosquitto_passwd -b -c passwords multibreath "$$MQTT_PASSWORD"
        chown mosquitto:mosquitto passwords
        printf 'listener 1883\npassword_file %s/passwords\n' "$$PWD" > mosquitto.conf
        exec mosquitto -c mosquitto.conf

volumes:
  data:
