"""No message is given up for a fault of the store's, or of the address that it was given."""

from tests.fleet.messages import NEWS, fault, series_of, telemetry
from tests.support.servers.prometheus import VictoriaMetrics
from tests.support.waiting import wait_for


def test_a_wrong_path_to_victoria_metrics_loses_nothing(tmp_path, broker, vehicles, launch):
    payloads = [one for car in range(10) for one in series_of(20, f"car-{car}")[0]]
    payloads += [fault(f"car-{car}") for car in range(20)]
    with VictoriaMetrics(tmp_path) as store:
        astray = launch(broker.url, f"{store.url}/api/v1/push").wait(telemetry=1, events=1)
        vehicles.send(*payloads)
        counts = astray.wait(retries_total=4, waiting_messages=220).counts()
        assert (counts["rejected"], counts["stored"]) == (0, 0)
        wait_for(lambda: "usually ends in /api/v1/write" in astray.log.read_text())
        astray.kill()
        launch(broker.url, store.write_url).wait(stored=220)
        wait_for(lambda: store.value("sum(count_over_time(dmdd_guard_up[1h]))") == 200)
        wait_for(lambda: store.value(f"count({NEWS})") == 20)


def test_faults_wait_out_a_limit_on_series_that_the_store_does_not_name(
    vehicles, scripted, bridge_to
):
    bridge = bridge_to(scripted)
    vehicles.send(telemetry("known"))
    bridge.wait(stored=1)
    known = [sample.labels for sample in scripted.samples]
    scripted.answer = lambda samples: 204 if all(s.labels in known for s in samples) else 400
    vehicles.send(*(fault(f"car-{n}") for n in range(5)), telemetry("known"))
    assert bridge.wait(retries_total=2, stored=2).counts()["rejected"] == 0
    scripted.answer = lambda _: 204
    assert bridge.wait(stored=7).counts()["rejected"] == 0
    assert len(scripted.of(NEWS)) == 5
