# Alerts over weeks, an hour a step. A sample's time is its hour, and a vehicle is off at each `_`.
rule_files: [alerts.yml]
evaluation_interval: 1h
group_eval_order: [dmdd-hourly, dmdd-slow, dmdd-memory, dmdd, dmdd-conditions, dmdd-trends, dmdd-ingest]

tests:
  - name: a latch alerts while its vehicle is off, and no more once it is cleared and off again
    interval: 1h
    input_series:
      - {series: 'dmdd_fault_info{device="a",fault="vbias_low"}', values: _ 1}
      - {series: 'dmdd_state{device="a",state="fault"}', values: 0 1 _x358 0}
    promql_expr_test:
      - expr: &faults group by (device, fault) (ALERTS{alertname="DmdFault"})
        eval_time: 359h
        exp_samples: [{labels: '{device="a",fault="vbias_low"}', value: 1}]
      - {expr: 'count_over_time(ALERTS{alertname="DmdFault"}[1000h])', eval_time: 440h,
         exp_samples: [{labels: '{alertname="DmdFault",alertstate="firing",device="a",fault="vbias_low",severity="critical"}', value: 359}]}

  - name: events alone are enough, in whatever order they come, and the newest cause counts
    interval: 1h
    input_series:
      - {series: 'dmdd_state{device="cut",state="fault"}', values: "0"}
      - {series: 'dmdd_reported_fault_timestamp_seconds{device="cut",fault="vdd_low"}', values: _ 60}
      - {series: 'dmdd_reported_fault_timestamp_seconds{device="freed",fault="vdd_low"}', values: _ 60}
      - {series: 'dmdd_reported_clear_timestamp_seconds{device="freed"}', values: _x9 120}
      - {series: 'dmdd_reported_fault_timestamp_seconds{device="again",fault="vdd_low"}', values: _ 60}
      - {series: 'dmdd_reported_fault_timestamp_seconds{device="again",fault="vdd_high"}', values: _x5 180}
      - {series: 'dmdd_reported_clear_timestamp_seconds{device="again"}', values: _x9 120}
      - {series: 'dmdd_reported_fault_timestamp_seconds{device="healed",fault="vdd_low"}', values: _ 60}
      - {series: 'dmdd_state{device="healed",state="fault"}', values: _ 0}
    promql_expr_test:
      - expr: *faults
        eval_time: 100h
        exp_samples:
          - {labels: '{device="cut",fault="vdd_low"}', value: 1}
          - {labels: '{device="again",fault="vdd_high"}', value: 1}

  - name: a latch that only the archive knows of
    interval: 1h
    input_series:
      - {series: 'dmdd_archive_latched_timestamp_seconds{device="a",fault="vdd_low",instance="one"}', values: 60x5}
      - {series: 'dmdd_archive_latched_timestamp_seconds{device="a",fault="vdd_low",instance="two"}', values: 60x5}
    promql_expr_test:
      - {expr: *faults, eval_time: 5h, exp_samples: [{labels: '{device="a",fault="vdd_low"}', value: 1}]}
      - {expr: *faults, eval_time: 6h, exp_samples: []}

  - name: silence, wear and a dead bridge alert until they end
    interval: 1h
    input_series:
      - {series: 'dmdd_telemetry_timestamp_seconds{device="a"}', values: 0 _x359 1296000}
      - {series: 'dmdd_life_budget_used_seconds_total{device="a",budget="hot"}', values: 95 _x359 0}
      - {series: 'dmdd_life_budget_limit_seconds{device="a",budget="hot"}', values: 100 _x359 100}
      - {series: 'dmdd_ingest_subscribed{instance="one",kind="events"}', values: 1 _x359 1x10}
    promql_expr_test:
      - expr: &firing group by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 359h
        exp_samples:
          - {labels: '{alertname="DmdVehicleSilent"}', value: 1}
          - {labels: '{alertname="DmdBudgetNearlyUsed"}', value: 1}
          - {labels: '{alertname="DmdIngestDown"}', value: 1}
      - {expr: *firing, eval_time: 360h, exp_samples: []}
      - {expr: *firing, eval_time: 364h, exp_samples: []}
