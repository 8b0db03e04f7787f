"""The [mqtt] and [http] tables, and device ids."""

import pytest
from pydantic import ValidationError

from dmdd.board.service import MqttSettings
from dmdd.net.settings import HttpSettings
from dmdd.wire.payloads import check_device_id


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("mqtt://broker", "mqtt://broker:1883"),
        (" MQTTS://Broker.Example/ ", "mqtts://broker.example:8883"),
        ("mqtt://[::1]:1884", "mqtt://[::1]:1884"),
        ("mqtt://hud:s3cret@broker", "mqtt://broker:1883"),
    ],
)
def test_a_url_is_shown_whole_but_for_its_login(url, shown):
    settings = MqttSettings(url=url)
    assert str(settings.broker) == settings.model_dump(mode="json")["url"] == shown


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"url": "broker:1883"}, "must look like mqtt://"),
        ({"url": "http://hud:s3cret@broker"}, "must look like mqtt://"),
        ({"url": "mqtt://hud:s3cret/1@broker"}, "%-escaped"),
        ({"url": "mqtt://broker:65536"}, "port from 1 to 65535"),
        ({"url": "mqtt://:s3cret@broker"}, "needs a username"),
        ({"url": "mqtt://hud:s3cret@broker", "password_file": "p"}, "not in both"),
        ({"url": "mqtt://broker", "ca_file": "ca.crt"}, "need TLS"),
        ({"url": "mqtts://broker", "key_file": "k"}, "needs cert_file"),
        ({"url": "mqtt://broker", "protocol": "4"}, "3.1.1"),
    ],
)
def test_a_bad_mqtt_table_is_refused_without_its_password(table, words):
    with pytest.raises(ValidationError, match=words) as refusal:
        MqttSettings(**table)
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize("protocol", [5, 5.0, "5", "5.0"])
def test_protocol_5_needs_no_quotes(protocol):
    assert MqttSettings(url="mqtt://broker", protocol=protocol).protocol == "5"


def test_the_port_is_on_loopback_unless_told():
    assert HttpSettings().listen == HttpSettings(listen="LocalHost:9753").listen == "127.0.0.1:9753"
    settings = HttpSettings(listen="[::]:80")
    assert (settings.host, settings.port) == ("::", 80)


@pytest.mark.parametrize("listen", ["9753", ":9753", "head-unit:9753", "0.0.0.0", "0.0.0.0:0"])
def test_a_bad_address_is_refused_with_an_example(listen):
    with pytest.raises(ValidationError, match=r"127\.0\.0\.1"):
        HttpSettings(listen=listen)


@pytest.mark.parametrize("device", ["", "a/b", "a+", "#", "a\nb", "a\0", " a", "a" * 129])
def test_a_device_id_must_be_one_level_of_a_topic(device):
    with pytest.raises(ValueError, match=r"cannot|must"):
        check_device_id(device)
