apiVersion: 1
providers:
  - name: dmdd
    folder: dmdd
    type: file
    options:
      path: /etc/grafana/dmdd
