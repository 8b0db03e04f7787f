# promtool test rules dashboards/prometheus/alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m
group_eval_order: [dmdd-hourly, dmdd-slow, dmdd-memory, dmdd, dmdd-conditions, dmdd-trends, dmdd-ingest]

tests:
  - name: a latch fires, and its end resolves though the bridged series lingers
    interval: 1m
    input_series:
      - {series: 'dmdd_fault_info{device="a",fault="vbias_low"}', values: _ 1 1}
      - {series: 'dmdd_state{device="a",state="fault"}', values: 0 1 1 0}
    alert_rule_test:
      - {eval_time: 0m, alertname: DmdFault}
      - eval_time: 1m
        alertname: DmdFault
        exp_alerts:
          - exp_labels: {device: a, fault: vbias_low, severity: critical}
            exp_annotations:
              summary: a parked its DMD and latched vbias_low.
              action: Run `dmdd replay` on the unit's black box, mend the cause, then run `dmdd clear`.
      - {eval_time: 3m, alertname: DmdFault}

  - name: a fault that arrives late fires for an hour, from a vehicle that is running again
    interval: 1m
    input_series:
      - {series: 'dmdd_reported_fault_timestamp_seconds{device="a",fault="vdd_high"}', values: _ -86400}
      - {series: 'dmdd_state{device="a",state="fault"}', values: 0x70}
    alert_rule_test:
      - eval_time: 55m
        alertname: DmdFault
        exp_alerts:
          - exp_labels: {device: a, fault: vdd_high, severity: critical}
            exp_annotations:
              summary: a parked its DMD and latched vdd_high.
              action: Run `dmdd replay` on the unit's black box, mend the cause, then run `dmdd clear`.
      - {eval_time: 65m, alertname: DmdFault}

  - name: an unconfirmed park fires even if it was brief
    interval: 1m
    input_series:
      - {series: 'dmdd_warning_info{device="a",warning="park_unconfirmed"}', values: 1 stale}
    alert_rule_test:
      - eval_time: 10m
        alertname: DmdParkNotConfirmed
        exp_alerts:
          - exp_labels: {device: a, severity: critical}
            exp_annotations:
              summary: a asked for a park, and its board did not confirm it.
              action: Take the unit out of service and check the park line. The DMD may be unprotected.
      - {eval_time: 20m, alertname: DmdParkNotConfirmed}

  - name: a guard that is down fires, and a vehicle that was switched off does not
    interval: 1m
    input_series:
      - {series: 'dmdd_guard_up{device="a"}', values: 1 0x10}
      - {series: 'dmdd_guard_up{device="off"}', values: 1 0}
    alert_rule_test:
      - {eval_time: 6m, alertname: DmdGuardDown}
      - eval_time: 7m
        alertname: DmdGuardDown
        exp_alerts:
          - exp_labels: {device: a, severity: critical}
            exp_annotations:
              summary: The guard on a does not report.
              action: Read the guard's log on the unit, and run `dmdd check` on its board file.

  - name: a lasting park for heat fires, and one on request does not
    interval: 1m
    input_series:
      - {series: 'dmdd_hold_info{device="a",hold="hot"}', values: 1x12}
      - {series: 'dmdd_hold_info{device="b",hold="requested"}', values: 1x12}
    alert_rule_test:
      - {eval_time: 9m, alertname: DmdParkedByTemperature}
      - eval_time: 11m
        alertname: DmdParkedByTemperature
        exp_alerts:
          - exp_labels: {device: a, hold: hot, severity: warning}
            exp_annotations:
              summary: a is too hot to show anything.
              action: It resumes by itself. In mild weather, check the cooling and the sensor.

  - name: half an hour derated
    interval: 1m
    input_series:
      - {series: 'dmdd_state{device="a",state="derated"}', values: 1x32}
      - {series: 'dmdd_state{device="b",state="derated"}', values: 1x20 0x12}
    alert_rule_test:
      - eval_time: 31m
        alertname: DmdDerated
        exp_alerts:
          - exp_labels: {device: a, severity: warning}
            exp_annotations:
              summary: a has been dimmed for heat for half an hour.
              action: Check the fan, the air path and the heat sink's contact.

  - name: a rail near either limit fires, and one that is off does not
    interval: 1m
    input_series:
      - {series: 'dmdd_rail_volts{device="a",rail="vreset"}', values: -14.45+0x12}
      - {series: 'dmdd_rail_limit_volts{device="a",rail="vreset",bound="min"}', values: -14.5+0x12}
      - {series: 'dmdd_rail_limit_volts{device="a",rail="vreset",bound="max"}', values: -13.5+0x12}
      - {series: 'dmdd_state{device="a",state="running"}', values: 1x12}
      - {series: 'dmdd_rail_volts{device="b",rail="vbias"}', values: 18.45+0x12}
      - {series: 'dmdd_rail_limit_volts{device="b",rail="vbias",bound="min"}', values: 17.5+0x12}
      - {series: 'dmdd_rail_limit_volts{device="b",rail="vbias",bound="max"}', values: 18.5+0x12}
      - {series: 'dmdd_state{device="b",state="running"}', values: 1x12}
      - {series: 'dmdd_rail_volts{device="centred",rail="vbias"}', values: 18.3+0x12}
      - {series: 'dmdd_rail_limit_volts{device="centred",rail="vbias",bound="min"}', values: 17.5+0x12}
      - {series: 'dmdd_rail_limit_volts{device="centred",rail="vbias",bound="max"}', values: 18.5+0x12}
      - {series: 'dmdd_state{device="centred",state="running"}', values: 1x12}
      - {series: 'dmdd_rail_volts{device="parked",rail="vbias"}', values: 0+0x12}
      - {series: 'dmdd_rail_limit_volts{device="parked",rail="vbias",bound="min"}', values: 17.5+0x12}
      - {series: 'dmdd_rail_limit_volts{device="parked",rail="vbias",bound="max"}', values: 18.5+0x12}
      - {series: 'dmdd_state{device="parked",state="running"}', values: 0x12}
    alert_rule_test:
      - eval_time: 11m
        alertname: DmdRailNearLimit
        exp_alerts:
          - exp_labels: {device: a, rail: vreset, severity: warning}
            exp_annotations:
              summary: vreset on a is close to a limit.
              action: Measure the rail, to tell a drifting regulator from a wrong gain in the board file.
          - exp_labels: {device: b, rail: vbias, severity: warning}
            exp_annotations:
              summary: vbias on b is close to a limit.
              action: Measure the rail, to tell a drifting regulator from a wrong gain in the board file.

  - name: steady read errors fire, and a stray one does not
    interval: 1m
    input_series:
      - {series: 'dmdd_read_errors_total{device="a",chip="pmic"}', values: 0+60x20}
      - {series: 'dmdd_read_errors_total{device="b",chip="pmic"}', values: 0+1x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: DmdReadErrors
        exp_alerts:
          - exp_labels: {device: a, chip: pmic, severity: warning}
            exp_annotations:
              summary: Reads of pmic on a keep failing.
              action: Check the bus and its connectors, before a lasting silence latches a fault.

  - name: a warning that stands
    interval: 1m
    input_series:
      - {series: 'dmdd_warning_info{device="a",warning="outbox_failing"}', values: 1x12}
      - {series: 'dmdd_warnings{device="a"}', values: 1x11 0}
    alert_rule_test:
      - eval_time: 11m
        alertname: DmdWarning
        exp_alerts:
          - exp_labels: {device: a, warning: outbox_failing, severity: warning}
            exp_annotations:
              summary: a warns of outbox_failing.
              action: The unit's status page and its `warning` event give the details.
      - {eval_time: 12m, alertname: DmdWarning}

  - name: dropped events fire, and dropped telemetry does not
    interval: 1m
    input_series:
      - {series: 'dmdd_outbox_dropped_total{device="a",kind="events"}', values: 0 0 3}
      - {series: 'dmdd_outbox_dropped_total{device="b",kind="telemetry"}', values: 0 0 900}
    alert_rule_test:
      - {eval_time: 1m, alertname: DmdEventsDropped}
      - eval_time: 2m
        alertname: DmdEventsDropped
        exp_alerts:
          - exp_labels: {device: a, severity: warning}
            exp_annotations:
              summary: a dropped events, and a fault may be among them.
              action: Run `dmdd report` on the unit. Check its disk, and raise `outbox.max_megabytes`.

  - name: a unit that cannot be scraped
    interval: 1m
    input_series:
      - {series: 'up{job="dmdd",instance="bench-1"}', values: 0x6}
      - {series: 'up{job="node",instance="other"}', values: 0x6}
    alert_rule_test:
      - eval_time: 6m
        alertname: DmdScrapeFailing
        exp_alerts:
          - exp_labels: {job: dmdd, instance: bench-1, severity: warning}
            exp_annotations:
              summary: bench-1 cannot be scraped. Its guard may well be running.
              action: Check the service, and that `http.listen` is an address that Prometheus reaches.

  - name: a worn DMD fires while its vehicle is off
    interval: 1m
    input_series:
      - {series: 'dmdd_life_budget_used_seconds_total{device="a",budget="array_70_to_75"}', values: 95}
      - {series: 'dmdd_life_budget_limit_seconds{device="a",budget="array_70_to_75"}', values: 100}
      - {series: 'dmdd_life_budget_used_seconds_total{device="b",budget="array_70_to_75"}', values: 50}
      - {series: 'dmdd_life_budget_limit_seconds{device="b",budget="array_70_to_75"}', values: 100}
    alert_rule_test:
      - eval_time: 1h
        alertname: DmdBudgetNearlyUsed
        exp_alerts:
          - exp_labels: {device: a, budget: array_70_to_75, severity: info}
            exp_annotations:
              summary: a has used 95% of array_70_to_75.
              action: Read `dmdd report`, and plan to replace the DMD.

  - name: a week of silence
    interval: 1m
    input_series:
      - {series: 'dmdd_telemetry_timestamp_seconds{device="a"}', values: -604000}
      - {series: 'dmdd_telemetry_timestamp_seconds{device="b"}', values: -86400}
    alert_rule_test:
      - {eval_time: 10m, alertname: DmdVehicleSilent}
      - eval_time: 20m
        alertname: DmdVehicleSilent
        exp_alerts:
          - exp_labels: {device: a, severity: info}
            exp_annotations:
              summary: a has sent no telemetry for a week.
              action: If it has been driven, check its modem, its certificate and its clock.

  - name: one bridge of two may go, but not both
    interval: 1m
    input_series:
      - {series: 'dmdd_ingest_subscribed{instance="one",kind="events"}', values: 1 stale}
      - {series: 'dmdd_ingest_subscribed{instance="two",kind="events"}', values: 0 1x4 stale}
    alert_rule_test:
      - {eval_time: 5m, alertname: DmdIngestDown}
      - eval_time: 9m
        alertname: DmdIngestDown
        exp_alerts:
          - exp_labels: {kind: events, severity: critical}
            exp_annotations:
              summary: No bridge receives the fleet's events.
              action: Read the bridges' logs. Messages wait at the broker until its queue is full.

  - name: a store that stays down
    interval: 1m
    input_series:
      - {series: 'dmdd_ingest_retries_total{instance="one"}', values: 0 5x5 5+12x10}
      - {series: 'dmdd_ingest_waiting_messages{instance="one"}', values: 0x6 10000x11}
    alert_rule_test:
      - {eval_time: 7m, alertname: DmdIngestStoreFailing}
      - eval_time: 15m
        alertname: DmdIngestStoreFailing
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The store is down or busy, and the bridges are retrying.
              action: Mend the store. Messages wait at the broker until its queue is full.
      - {eval_time: 15m, alertname: DmdIngestBehind}
      - eval_time: 18m
        alertname: DmdIngestBehind
        exp_alerts:
          - exp_labels: {instance: one, severity: warning}
            exp_annotations:
              summary: one is behind.
              action: If its core is busy, run more bridges. If not, the store is too slow.

  - name: a stream of rejections fires, and a trickle of bad messages does not
    interval: 1m
    input_series:
      - {series: 'dmdd_ingest_messages_total{outcome="rejected"}', values: 0+50x10}
      - {series: 'dmdd_ingest_messages_total{outcome="malformed"}', values: 0+5x10}
      - {series: 'dmdd_ingest_messages_total{outcome="stored"}', values: 0+900x10}
    alert_rule_test:
      - eval_time: 10m
        alertname: DmdIngestRefusing
        exp_alerts:
          - exp_labels: {outcome: rejected, severity: warning}
            exp_annotations:
              summary: Messages are being dropped as rejected.
              action: The bridges' logs name the vehicles. For `rejected`, check the store's limit on late data.

  - name: a bridge is behind though the broker lets it have only 32 messages
    interval: 1m
    input_series:
      - {series: 'dmdd_ingest_waiting_messages{instance="one"}', values: 32x15}
      - {series: 'dmdd_ingest_lag_seconds{instance="one"}', values: 0+50x15}
      - {series: 'dmdd_ingest_lag_seconds{instance="two"}', values: 1x15}
    alert_rule_test:
      - eval_time: 15m
        alertname: DmdIngestBehind
        exp_alerts:
          - exp_labels: {instance: one, severity: warning}
            exp_annotations:
              summary: one is behind.
              action: If its core is busy, run more bridges. If not, the store is too slow.

  - name: an unconfirmed park fires when it arrives a day late
    interval: 1m
    input_series:
      - series: 'dmdd_reported_warning_timestamp_seconds{device="a",warning="park_unconfirmed"}'
        values: _ -86400
      - series: 'dmdd_reported_warning_timestamp_seconds{device="b",warning="outbox_failing"}'
        values: _ -86400
    alert_rule_test:
      - eval_time: 55m
        alertname: DmdParkNotConfirmed
        exp_alerts:
          - exp_labels: {device: a, severity: critical}
            exp_annotations:
              summary: a asked for a park, and its board did not confirm it.
              action: Take the unit out of service and check the park line. The DMD may be unprotected.

  - name: events dropped offline fire on the return, and an old count does not
    interval: 1m
    input_series:
      - {series: 'dmdd_outbox_dropped_total{device="first",kind="events"}', values: 0x5 _x180 7x5}
      - {series: 'dmdd_outbox_dropped_total{device="again",kind="events"}', values: 7x5 _x180 9x5}
      - {series: 'dmdd_outbox_dropped_total{device="old",kind="events"}', values: 7x5 _x180 7x5}
      - {series: 'dmdd_outbox_dropped_total{device="wiped",kind="events"}', values: 7x5 _x9 0 _x170 7x5}
    promql_expr_test:
      - expr: group by (device) (ALERTS{alertname="DmdEventsDropped"})
        eval_time: 190m
        exp_samples:
          - {labels: '{device="first"}', value: 1}
          - {labels: '{device="again"}', value: 1}
          - {labels: '{device="wiped"}', value: 1}
    alert_rule_test:
      - {eval_time: 180m, alertname: DmdEventsDropped}
      - {eval_time: 260m, alertname: DmdEventsDropped}

  - name: events that nobody heard
    interval: 1m
    input_series:
      - {series: 'dmdd_mqtt_unheard_events_total{device="a"}', values: _ 2x70}
      - {series: 'dmdd_mqtt_unheard_events_total{device="b"}', values: 0x71}
    alert_rule_test:
      - eval_time: 5m
        alertname: DmdEventsUnheard
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The broker had no subscriber for events from 1 of the vehicles.
              action: Those events are lost. Check that ingest has their topic prefix, and keeps its session.
      - {eval_time: 65m, alertname: DmdEventsUnheard}

  - name: an archive that stays down, and a session lost before the first scrape
    interval: 1m
    input_series:
      - {series: 'dmdd_ingest_archive_retries_total{instance="one"}', values: 0+12x10}
      - {series: 'dmdd_ingest_lost_sessions_total{instance="one"}', values: 1x70}
    alert_rule_test:
      - {eval_time: 4m, alertname: DmdIngestArchiveFailing}
      - eval_time: 8m
        alertname: DmdIngestArchiveFailing
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The archive is down or full, and the bridges are retrying.
              action: Mend the database. Messages wait at the broker until its queue is full.
      - eval_time: 8m
        alertname: DmdIngestSessionLost
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The broker forgot a bridge's session, and the messages that waited in it.
              action: Check the broker's persistence. `dmdd fleet status` counts what each vehicle lost.
      - {eval_time: 65m, alertname: DmdIngestSessionLost}
