global:
  scrape_interval: 15s
  evaluation_interval: 15s

storage:
  tsdb:
    # A vehicle sends live data first and its backlog after. Without this, the backlog is rejected.
    out_of_order_time_window: 30d

rule_files:
  - alerts.yml
  - fleet.yml

scrape_configs:
  - job_name: dmdd-ingest
    dns_sd_configs:  # every replica of the compose file's `ingest` service
      - names: [ingest]
        type: A
        port: 9754

  # Units on a bench, which can be scraped. The dashboards and alerts need the `device` label.
  - job_name: dmdd
    static_configs:
      - targets: []  # as in [bench-1:9753]
    relabel_configs:
      - source_labels: [__address__]
        target_label: device
