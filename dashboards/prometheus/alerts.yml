# For scraped and bridged vehicles alike. A bridged vehicle that is switched off leaves its last
# sample standing for five minutes, so a rule about a passing condition waits longer than that.
groups:
  - name: dmdd
    rules:
      # The second half is dated on arrival, and fires for a fault of any age, even one since cleared.
      - alert: DmdFault
        expr: |
          group by (device, fault) (
            (dmdd_fault_info and on (device) dmdd_state{state="fault"} == 1)
            or last_over_time(dmdd_reported_fault_timestamp_seconds[1h])
          )
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.device }} parked its DMD and latched {{ $labels.fault }}."
          action: Run `dmdd replay` on the unit's black box, mend the cause, then run `dmdd clear`.

      - alert: DmdParkNotConfirmed
        expr: group by (device) (last_over_time(dmdd_warning_info{warning="park_unconfirmed"}[15m]))
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.device }} asked for a park, and its board did not confirm it."
          action: Take the unit out of service and check the park line. The DMD may be unprotected.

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

      - alert: DmdEventsDropped
        expr: max by (device) (increase(dmdd_outbox_dropped_total{kind="events"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} dropped events, and a fault may be among them."
          action: Run `dmdd report` on the unit. Check its disk, and raise `outbox.max_megabytes`.

      - alert: DmdScrapeFailing
        expr: up{job="dmdd"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped. Its guard may well be running."
          action: Check the service, and that `http.listen` is an address that Prometheus reaches.

  # These look back over days, so they run seldom.
  - name: dmdd-slow
    interval: 4m
    rules:
      - alert: DmdBudgetNearlyUsed
        expr: |
          max by (device, budget) (
            last_over_time(dmdd_life_budget_used_seconds_total[7d])
            / last_over_time(dmdd_life_budget_limit_seconds[7d])
          ) > 0.9
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.device }} has used {{ $value | humanizePercentage }} of {{ $labels.budget }}."
          action: Read `dmdd report`, and plan to replace the DMD.

      - alert: DmdVehicleSilent
        expr: time() - max by (device) (max_over_time(dmdd_telemetry_timestamp_seconds[14d])) > 7 * 86400
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.device }} has sent no telemetry for a week."
          action: If it has been driven, check its modem, its certificate and its clock.

  - name: dmdd-ingest
    rules:
      # Quiet where there has been no bridge for a day, as on a bench.
      - alert: DmdIngestDown
        expr: |
          group by (kind) (last_over_time(dmdd_ingest_subscribed[1d]))
          unless on (kind) dmdd_ingest_subscribed == 1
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

      - alert: DmdIngestBehind
        expr: dmdd_ingest_waiting_messages > 5000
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
