# For scraped and bridged vehicles alike. A bridged vehicle that is switched off leaves its last
# sample standing for five minutes, so a rule about a passing condition waits longer than that.
#
# A recording rule here is a memory: it reads its own last value, and so outlasts the vehicle's
# series. It looks three days back for that value, which is how long Prometheus may be down.
groups:
  # A group's rules run in turn, so those that page at once have one to themselves.
  - name: dmdd
    rules:
      # A reported fault is dated on arrival, and fires at any age, even if it has been cleared.
      - alert: DmdFault
        expr: |
          group by (device, fault) (
            (dmdd_fault_info and on (device) dmdd_state{state="fault"} == 1)
            or last_over_time(dmdd_reported_fault_timestamp_seconds[1h])
            or (
              (device_fault:dmdd_latched:timestamp or dmdd_archive_latched_timestamp_seconds)
              unless on (device) dmdd_state{state="fault"} == 0
            )
          )
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.device }} parked its DMD and latched {{ $labels.fault }}."
          action: Run `dmdd replay` on the unit's black box, mend the cause, then run `dmdd clear`.

      - alert: DmdParkNotConfirmed
        expr: |
          group by (device) (
            last_over_time(dmdd_warning_info{warning="park_unconfirmed"}[15m])
            or last_over_time(dmdd_reported_warning_timestamp_seconds{warning="park_unconfirmed"}[1h])
          )
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.device }} asked for a park, and its board did not confirm it."
          action: Take the unit out of service and check the park line. The DMD may be unprotected.

  - name: dmdd-conditions
    interval: 1m
    rules:
      - alert: DmdGuardDown
        expr: max by (device) (dmdd_guard_up) == 0
        for: 6m
        labels: {severity: critical}
        annotations:
          summary: "The guard on {{ $labels.device }} does not report."
          action: Read the guard's log on the unit, and run `dmdd check` on its board file.

      - alert: DmdParkedByTemperature
        expr: group by (device, hold) (dmdd_hold_info{hold=~"hot|cold"})
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} is too {{ $labels.hold }} to show anything."
          action: It resumes by itself. In mild weather, check the cooling and the sensor.

      - alert: DmdDerated
        expr: max by (device) (dmdd_state{state="derated"}) == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} has been dimmed for heat for half an hour."
          action: Check the fan, the air path and the heat sink's contact.

      - alert: DmdWarning
        expr: |
          group by (device, warning) (
            dmdd_warning_info{warning!="park_unconfirmed"} and on (device) dmdd_warnings > 0
          )
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} warns of {{ $labels.warning }}."
          action: The unit's status page and its `warning` event give the details.

      # The count is first seen once somebody listens again, so a first sample above 0 is a rise.
      - alert: DmdEventsUnheard
        expr: |
          count(group by (device) (
            dmdd_mqtt_unheard_events_total > 0
            unless dmdd_mqtt_unheard_events_total == dmdd_mqtt_unheard_events_total offset 1h
          ))
        labels: {severity: warning}
        annotations:
          summary: "The broker had no subscriber for events from {{ $value }} of the vehicles."
          action: Those events are lost. Check that ingest has their topic prefix, and keeps its session.

      - alert: DmdScrapeFailing
        expr: up{job="dmdd"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped. Its guard may well be running."
          action: Check the service, and that `http.listen` is an address that Prometheus reaches.

  # These read many series of each vehicle.
  - name: dmdd-trends
    interval: 2m
    rules:
      # Within a tenth of the band from either limit.
      - alert: DmdRailNearLimit
        expr: |
          max by (device, rail) (
            abs(
              (dmdd_rail_volts - ignoring (bound) dmdd_rail_limit_volts{bound="min"})
              / (dmdd_rail_limit_volts{bound="max"} - ignoring (bound) dmdd_rail_limit_volts{bound="min"})
              - 0.5
            )
            and on (device) dmdd_state{state=~"running|derated"} == 1
          ) > 0.4
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.rail }} on {{ $labels.device }} is close to a limit."
          action: Measure the rail, to tell a drifting regulator from a wrong gain in the board file.

      - alert: DmdReadErrors
        expr: max by (device, chip) (rate(dmdd_read_errors_total[5m])) > 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Reads of {{ $labels.chip }} on {{ $labels.device }} keep failing."
          action: Check the bus and its connectors, before a lasting silence latches a fault.

  # These remember only the few vehicles that are in trouble.
  - name: dmdd-memory
    interval: 1m
    rules:
      # The newest sign of a latch. Its times are the vehicle's, so the order of arrival is no matter.
      - record: device_fault:dmdd_latch_seen:timestamp
        expr: |
          max by (device, fault) (topk by (device) (1,
            label_replace(
              timestamp(dmdd_fault_info) and on (device) dmdd_state{state="fault"} == 1,
              "sign", "state", "", ""
            )
            or label_replace(
              last_over_time(dmdd_reported_fault_timestamp_seconds[1h]), "sign", "event", "", ""
            )
            or last_over_time(device_fault:dmdd_latched:timestamp[3d])
          ))

      # The newest sign that such a vehicle was free.
      - record: device:dmdd_latch_freed:timestamp
        expr: |
          max by (device) (
            (timestamp(dmdd_state{state="fault"}) and dmdd_state{state="fault"} == 0)
            or label_replace(
              last_over_time(dmdd_reported_clear_timestamp_seconds[1h]), "sign", "event", "", ""
            )
            or last_over_time(device:dmdd_latch_freed:timestamp[3d])
          )
          and on (device) device_fault:dmdd_latch_seen:timestamp

      - record: device_fault:dmdd_latched:timestamp
        expr: |
          device_fault:dmdd_latch_seen:timestamp unless on (device)
          device_fault:dmdd_latch_seen:timestamp < on (device) device:dmdd_latch_freed:timestamp

      # Drops are made offline, so there is no earlier sample within reach of `increase`.
      - record: device:dmdd_events_dropped:last
        expr: |
          max by (device) (
            dmdd_outbox_dropped_total{kind="events"} > 0
            or (
              dmdd_outbox_dropped_total{kind="events"}
              and on (device) device:dmdd_events_dropped:last
            )
          )
          or last_over_time(device:dmdd_events_dropped:last[3d])

      - alert: DmdEventsDropped
        expr: |
          device:dmdd_events_dropped:last > min_over_time(device:dmdd_events_dropped:last[1h])
          or device:dmdd_events_dropped:last > (
            last_over_time(device:dmdd_events_dropped:last[3d] offset 1h)
            or 0 * device:dmdd_events_dropped:last
          )
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} dropped events, and a fault may be among them."
          action: Run `dmdd report` on the unit. Check its disk, and raise `outbox.max_megabytes`.

  # These remember every vehicle, so they run seldom.
  - name: dmdd-hourly
    interval: 1h
    rules:
      - record: device:dmdd_last_heard:timestamp
        expr: |
          max by (device) (max_over_time(dmdd_telemetry_timestamp_seconds[6h]))
          or last_over_time(device:dmdd_last_heard:timestamp[3d])

      - record: device_budget:dmdd_life_budget_used:ratio
        expr: |
          max by (device, budget) (
            last_over_time(dmdd_life_budget_used_seconds_total[6h])
            / last_over_time(dmdd_life_budget_limit_seconds[6h])
          )
          or last_over_time(device_budget:dmdd_life_budget_used:ratio[3d])

  - name: dmdd-slow
    interval: 4m
    rules:
      - alert: DmdBudgetNearlyUsed
        expr: last_over_time(device_budget:dmdd_life_budget_used:ratio[2h]) > 0.9
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.device }} has used {{ $value | humanizePercentage }} of {{ $labels.budget }}."
          action: Read `dmdd report`, and plan to replace the DMD.

      - record: device:dmdd_silence:seconds
        expr: |
          time() - (
            max by (device) (max_over_time(dmdd_telemetry_timestamp_seconds[2h]))
            or last_over_time(device:dmdd_last_heard:timestamp[2h])
          )

      - alert: DmdVehicleSilent
        expr: device:dmdd_silence:seconds > 7 * 86400
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.device }} has sent no telemetry for a week."
          action: If it has been driven, check its modem, its certificate and its clock.

  - name: dmdd-ingest
    rules:
      - record: kind:dmdd_ingest_subscribed:seen
        expr: |
          group by (kind) (dmdd_ingest_subscribed{kind=~"events|telemetry"})
          or last_over_time(kind:dmdd_ingest_subscribed:seen[3d])

      # Quiet where there has never been a bridge, as on a bench.
      - alert: DmdIngestDown
        expr: kind:dmdd_ingest_subscribed:seen unless on (kind) dmdd_ingest_subscribed == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No bridge receives the fleet's {{ $labels.kind }}."
          action: Read the bridges' logs. Messages wait at the broker until its queue is full.

      - alert: DmdIngestStoreFailing
        expr: sum(rate(dmdd_ingest_retries_total[2m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The store is down or busy, and the bridges are retrying.
          action: Mend the store. Messages wait at the broker until its queue is full.

      - alert: DmdIngestArchiveFailing
        expr: sum(rate(dmdd_ingest_archive_retries_total[2m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The archive is down or full, and the bridges are retrying.
          action: Mend the database. Messages wait at the broker until its queue is full.

      # A bridge may find the loss before its first scrape.
      - alert: DmdIngestSessionLost
        expr: |
          group(
            increase(dmdd_ingest_lost_sessions_total[1h]) > 0
            or (
              dmdd_ingest_lost_sessions_total > 0
              unless last_over_time(dmdd_ingest_lost_sessions_total[1h] offset 1h)
            )
          )
        labels: {severity: warning}
        annotations:
          summary: The broker forgot a bridge's session, and the messages that waited in it.
          action: Check the broker's persistence. `dmdd fleet status` counts what each vehicle lost.

      # A broker that caps messages in flight keeps the queue to itself, and only the lag shows it.
      - alert: DmdIngestBehind
        expr: dmdd_ingest_lag_seconds > 120 or dmdd_ingest_waiting_messages > 5000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is behind."
          action: If its core is busy, run more bridges. If not, the store is too slow.

      - alert: DmdIngestRefusing
        expr: |
          sum by (outcome) (increase(dmdd_ingest_messages_total{outcome!="stored"}[15m]))
          > 10 + 0.01 * scalar(sum(increase(dmdd_ingest_messages_total[15m])))
        labels: {severity: warning}
        annotations:
          summary: "Messages are being dropped as {{ $labels.outcome }}."
          action: The bridges' logs name the vehicles. For `rejected`, check the store's limit on late data.
