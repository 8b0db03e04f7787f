"""The [mqtt] and [http] tables, and device ids."""

import pytest
from pydantic import ValidationError

from dmdd.board.model import DeviceSettings
from dmdd.board.service import MqttSettings
from dmdd.net.settings import BrokerSettings, HttpSettings
from dmdd.wire.payloads import check_device_id


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("mqtt://broker", "mqtt://broker:1883"),
        (" MQTTS://Broker.Example/ ", "mqtts://broker.example:8883"),
        ("mqtt://[::1]:1884", "mqtt://[::1]:1884"),
        ("mqtt://hud:s3cret@broker", "mqtt://broker:1883"),
        ("ws://broker", "ws://broker:80/mqtt"),
        ("WSS://hud:s3cret@broker/a/B?token=s3cret", "wss://broker:443/a/B"),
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
        ({"url": "ws://hud:1/s3cret@broker"}, "%-escaped"),
        ({"url": "ws://broker/a b"}, "must look like"),
        ({"url": "ws://broker", "ca_file": "ca.crt"}, "with wss://"),
        ({"url": "mqtt://broker", "alpn": "mqtt"}, "needs TLS"),
        ({"url": "mqtt://broker", "client_id": ""}, "at least 1"),
        ({"url": "mqtt://broker", "client_id": "a\0"}, "printable"),
        ({"url": "mqtt://broker", "topic_prefix": "acme/#"}, "cannot contain '#'"),
        ({"url": "mqtt://broker", "topic_prefix": "acme//cars"}, "no empty level"),
        ({"url": "mqtt://broker", "proxy": "ftp://car:s3cret@proxy"}, "must look like http://"),
        ({"url": "mqtt://broker", "proxy": "http://car:s3cret/1@proxy"}, "%-escaped"),
        ({"url": "mqtt://broker", "proxy": "http://car@proxy"}, "or neither"),
        ({"url": "mqtt://broker", "proxy_password_file": "p"}, "needs a proxy with a user"),
    ],
)
def test_a_bad_mqtt_table_is_refused_without_its_password(table, words):
    with pytest.raises(ValidationError, match=words) as refusal:
        MqttSettings(**table)
    assert "s3cret" not in str(refusal.value)


def test_a_proxy_is_shown_without_its_login():
    settings = MqttSettings(url="mqtt://broker", proxy="SOCKS5H://car:s3cret@Proxy")
    assert settings.model_dump(mode="json")["proxy"] == "socks5://proxy:1080"
    assert "s3cret" not in repr(settings)


def test_only_a_vehicle_speaks_websockets():
    with pytest.raises(ValidationError, match="must look like mqtt://"):
        BrokerSettings(url="ws://broker")


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ({"Model": "a"}, "pattern"),
        ({"model": ""}, "at least 1"),
        ({"model": "a" * 129}, "at most 128"),
        ({"model": "a\nb"}, "printable"),
        ({"model": True}, "string"),
        ({f"label{n}": "a" for n in range(17)}, "at most 16"),
    ],
)
def test_labels_are_few_short_and_plain(labels, words):
    with pytest.raises(ValidationError, match=words):
        DeviceSettings(dmd="DLP3940S-Q1", labels=labels)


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
