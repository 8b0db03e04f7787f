# `dmdd ingest`. The context is the repository's root.
FROM python:3.12 AS build
COPY . /src
RUN python -m venv /opt/dmdd && /opt/dmdd/bin/pip install -c /src/constraints.txt '/src[fleet]'

FROM python:3.12-slim
COPY --from=build /opt/dmdd /opt/dmdd
USER nobody
ENTRYPOINT ["/opt/dmdd/bin/dmdd", "ingest"]
