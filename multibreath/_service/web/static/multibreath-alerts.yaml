blueprint:
  name: multibreath alerts on a phone
  description: >-
    Sends a notification when a multibreath alert starts or ends, reminds you until it is acknowledged, and says when
    multibreath itself has stopped. It is not a medical alarm: alerts can be missed, late or false.
  domain: automation
  homeassistant:
    min_version: 2024.10.0
  input:
    notify_action:
      name: Notification action
      description: For the companion app, this is notify.mobile_app_ followed by the phone's name.
      selector:
        text:
    alert_types:
      name: Alerts
      default: [no_breathing, not_heard, absent, rate_out_of_range, sensor_lost]
      selector: &alerts
        select:
          multiple: true
          options:
            - {value: no_breathing, label: No breathing}
            - {value: not_heard, label: Not heard}
            - {value: absent, label: Absent}
            - {value: rate_out_of_range, label: Rate out of range}
            - {value: sensor_lost, label: Sensor lost}
    critical_types:
      name: Alerts that sound on a silent phone
      description: A critical alert on iOS, and the alarm stream on Android. So is the test alert, if any is chosen.
      default: [no_breathing]
      selector: *alerts
    rooms:
      name: Rooms
      description: The ids of the rooms in multibreath's configuration. Leave it empty for all rooms.
      default: []
      selector:
        text:
          multiple: true
    remind_every:
      name: Remind every
      description: >-
        At first. The gaps then double, to at most two hours, until the alert is acknowledged or over. 0 sends no
        reminders. A phone takes 500 notifications a day; from 5 minutes up, reminders always leave 200 of them.
      default: 5
      selector:
        number: {min: 0, max: 120, unit_of_measurement: min}
    stopped_for:
      name: Report that multibreath has stopped after
      default: 120
      selector:
        number: {min: 1, max: 3600, unit_of_measurement: s}
    prefix:
      name: Topic prefix
      description: As mqtt.prefix in multibreath's configuration.
      default: multibreath
      selector:
        text:

mode: parallel
max: 200

trigger_variables:
  prefix: !input prefix

variables:
  notify_action: !input notify_action
  alert_types: !input alert_types
  critical_types: !input critical_types
  rooms: !input rooms
  remind_every: !input remind_every
  stopped_for: !input stopped_for

# Messages trigger this, not changes of state: after a restart every entity changes state, and would notify again.
triggers:
  - id: event
    trigger: mqtt
    topic: "{{ prefix }}/+/event"
  - id: stopped
    trigger: mqtt
    topic: "{{ prefix }}/_service/+/status"
    payload: offline
  # A last will can be lost with a broker that restarts too, and a restart ends the wait for the service's return.
  - id: started
    trigger: homeassistant
    event: start
  - id: reminder
    trigger: time_pattern
    minutes: "*"

actions:
  - if: "{{ trigger.id == 'stopped' }}"
    then:
      - variables:
          status_topic: "{{ trigger.topic }}"
      - wait_for_trigger:
          - trigger: mqtt
            topic: "{{ status_topic }}"
            payload: online
        timeout:
          seconds: !input stopped_for
      - if: "{{ wait.trigger is not none }}"
        then:
          - stop: It has come back
  - if: "{{ trigger.id == 'started' }}"
    then:
      - delay:
          seconds: !input stopped_for
  - variables:
      notices: >-
        {% set found = namespace(notices=[]) %}
        {% if trigger.id == 'stopped' %}
          {% set found.notices = [dict(
            title='multibreath has stopped', urgent=true, critical=false, url=none,
            message='The rooms of ' ~ trigger.topic.split('/')[-2] ~ ' are not being watched.')] %}
        {% elif trigger.id == 'started' %}
          {% set names = namespace(rooms=[]) %}
          {% for sensor in states.binary_sensor if sensor.state == 'unavailable'
               and (now() - sensor.last_changed).total_seconds() >= stopped_for / 2
               and sensor.attributes.get('device_class') == 'problem'
               and device_attr(sensor.entity_id, 'manufacturer') == 'multibreath' %}
            {% set names.rooms = names.rooms + [device_attr(sensor.entity_id, 'name')] %}
          {% endfor %}
          {% if names.rooms %}
            {% set found.notices = [dict(
              title='multibreath has stopped', urgent=true, critical=false, url=none,
              message='Not being watched: ' ~ names.rooms | unique | join(', ') ~ '.')] %}
          {% endif %}
        {% elif trigger.id == 'event' %}
          {% set event = trigger.payload_json %}
          {% set kind = event.details.get('alert_type', event.type) %}
          {% if kind == 'test' or (kind in alert_types and (not rooms or event.room in rooms)) %}
            {% set late = now() - as_datetime(event.time) > timedelta(minutes=1) %}
            {% set when = ' (delayed: this was at ' ~ as_local(as_datetime(event.time)).strftime('%H:%M') ~ ')' %}
            {% set found.notices = [dict(
              title=event.room_name, urgent=(kind == event.type), url=event.url,
              critical=(event.type in critical_types or (kind == 'test' and critical_types | length > 0)),
              message=event.message ~ (when if late else ''))] %}
          {% endif %}
        {% elif remind_every > 0 %}
          {# Reminders fall on a grid of the clock and share one notification, which bounds their number in a day. #}
          {% set every = [remind_every | int, 1] | max %}
          {% set minute = (as_timestamp(now()) // 60) | int %}
          {% set due = namespace(alerts=[]) %}
          {% for sensor in states.binary_sensor if sensor.state == 'on' %}
            {% set alert = sensor.attributes %}
            {% if alert.get('alert_type') in alert_types and alert.get('acknowledged') is false
                  and (not rooms or alert.room in rooms) %}
              {% set waited = (now() - sensor.last_updated).total_seconds() / 60 %}
              {% set longest_gap = [[waited / 2, 120] | min, every] | max %}
              {% set gap = every * ([1, 2, 4, 8, 16, 32, 64] | select('le', longest_gap / every) | max) %}
              {% if waited >= every / 4 and minute % gap == 0 %}
                {% set lasted = ((now() - as_datetime(alert.since)).total_seconds() // 60) | int %}
                {% set due.alerts = due.alerts + [dict(
                  title=alert.room_name, urgent=true, critical=(alert.alert_type in critical_types), url=alert.url,
                  rank=['no_breathing', 'not_heard', alert.alert_type].index(alert.alert_type),
                  message='Not acknowledged after ' ~ lasted ~ ' min: ' ~ alert.message)] %}
              {% endif %}
            {% endif %}
          {% endfor %}
          {% if due.alerts %}
            {% set first = due.alerts | min(attribute='rank') %}
            {% set others = due.alerts | reject('sameas', first) | sort(attribute='rank') | map(attribute='title') | list %}
            {% set more = ' (and ' ~ others | length ~ ' more: ' ~ others | unique | join(', ') | truncate(200) ~ ')' %}
            {% set found.notices = [dict(first, message=first.message ~ (more if others else ''),
                                         critical=(true in due.alerts | map(attribute='critical') | list))] %}
          {% endif %}
        {% endif %}
        {{ found.notices }}
  - repeat:
      for_each: "{{ notices }}"
      sequence:
        - action: "{{ notify_action }}"
          data: >-
            {% set notice = repeat.item %}
            {% set link = dict(url=notice.url, clickAction=notice.url) if notice.url else {} %}
            {% set link = dict(link, tag='multibreath-stopped') if trigger.id in ('stopped', 'started') else link %}
            {% set at_once = dict(ttl=0, priority='high', channel='multibreath alerts', importance='high',
                                  push={'interruption-level': 'time-sensitive'}) if notice.urgent else {} %}
            {% set at_once = dict(at_once, channel='alarm_stream', push={
                 'interruption-level': 'critical', 'sound': dict(name='default', critical=1, volume=1.0)})
               if notice.critical else at_once %}
            {% set for_app = dict(data=dict(link, **at_once)) if notify_action.startswith('notify.mobile_app_') else {} %}
            {{ dict(title=notice.title, message=notice.message, **for_app) }}
