"""A real Prometheus scraping the real guard and service."""

from tests.support.servers.prometheus import Prometheus
from tests.support.waiting import wait_for


def test_a_fault_shows_and_a_dead_guard_leaves_a_gap_not_a_flat_line(build, tmp_path):
    bench = build(guard=False).bench
    guard = bench.start("guard")
    bench.start("serve")
    with Prometheus(tmp_path, [f"127.0.0.1:{bench.port}"]) as prometheus:
        prometheus.wait('dmdd_state{state="running"} == 1')
        assert prometheus.value("sum(dmdd_state)") == 1
        assert prometheus.value('dmdd_faults_total{fault="vbias_low"}') == 0
        assert prometheus.value("dmdd_array_temperature_celsius") > 30
        margins = 'dmdd_rail_volts > on (rail) dmdd_rail_limit_volts{bound="min"}'
        assert len(prometheus.query(margins)) == len(bench.profile.rails)

        bench.set_rail("vbias", 12)
        prometheus.wait('increase(dmdd_faults_total{fault="vbias_low"}[5m]) > 0')
        prometheus.wait('dmdd_state{state="fault"} == 1')
        bench.set_healthy()
        prometheus.wait('dmdd_rail_volts{rail="vbias"} > 17')
        assert prometheus.value('dmdd_rail_min_volts{rail="vbias"}') < 12.1

        guard.kill()
        prometheus.wait("dmdd_guard_up == 0")
        readings = '{__name__=~"dmdd_(state|rail_volts|array_temperature_celsius)"}'
        wait_for(lambda: not prometheus.query(readings))
        assert prometheus.value("up") == 1
