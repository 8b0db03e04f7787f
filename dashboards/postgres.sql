-- Run once, when the compose file's database is made. Grafana may read the archive, and no more.
CREATE ROLE grafana LOGIN IN ROLE pg_read_all_data;
