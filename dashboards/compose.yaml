# The whole fleet side on one machine, for a trial: docker compose -f dashboards/compose.yaml up
# Nothing here asks for a login, so every port is on loopback. A fleet's broker is config/mosquitto.
services:
  mosquitto:
    image: eclipse-mosquitto:2.0
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data
    restart: unless-stopped

  ingest:
    build: {context: .., dockerfile: dashboards/Dockerfile}
    command:
      - --mqtt=mqtt://mosquitto:1883
      - --remote-write=http://prometheus:9090/api/v1/write
      - --archive=postgresql://dmdd@postgres:5432/dmdd
      - --listen=0.0.0.0:9754
    deploy: {replicas: 2}
    depends_on: [mosquitto, postgres, prometheus]
    restart: unless-stopped

  postgres:
    image: postgres:15
    environment: {POSTGRES_USER: dmdd, POSTGRES_DB: dmdd, POSTGRES_HOST_AUTH_METHOD: trust}
    ports: ["127.0.0.1:5432:5432"]
    volumes:
      - ./postgres.sql:/docker-entrypoint-initdb.d/dmdd.sql:ro
      - postgres:/var/lib/postgresql/data
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v2.53.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
      - --web.enable-remote-write-receiver
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:11.5.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dmdd/fleet.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./provisioning:/etc/grafana/provisioning:ro
      - ./grafana:/etc/grafana/dmdd:ro
    depends_on: [postgres, prometheus]
    restart: unless-stopped

volumes:
  mosquitto:
  postgres:
  prometheus:
