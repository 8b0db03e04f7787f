apiVersion: 1
datasources:
  - name: Prometheus
    uid: dmdd-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData:
      timeInterval: 15s  # the longer of the scrape interval and the vehicles' telemetry period

  - name: Archive
    uid: dmdd-archive
    type: grafana-postgresql-datasource
    url: postgres:5432
    user: grafana
    jsonData:
      database: dmdd
      sslmode: disable
      postgresVersion: 1500
