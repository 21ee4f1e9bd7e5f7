"""The guard on its own, with a made-up resolver. Nothing here opens a connection."""

import socket
from ipaddress import ip_address, ip_network

import pytest

from shm_connectors.errors import InputError
from shm_service.alerts.targets import Guard, parse_target, redact
from shm_service.settings.alerting import AlertSettings

EVERYTHING = ip_network("0.0.0.0/0"), ip_network("::/0")
URL = "https://hooks.test/s3cret"


def resolving_to(*addresses, loopback=False, networks=()):
    return Guard(loopback, networks, lambda host: addresses)


@pytest.mark.parametrize(
    "address",
    [
        *("169.254.169.254", "169.254.0.1", "fe80::1", "fe80::1%eth0", "fd00:ec2::254"),
        *("100.100.100.200", "168.63.129.16", "192.0.0.192", "0.0.0.0", "::", "224.0.0.1"),
        *("255.255.255.255", "::ffff:169.254.169.254", "64:ff9b::a9fe:a9fe", "2002:a9fe:a9fe::"),
    ],
)
def test_link_local_and_metadata_addresses_are_refused_whatever_is_allowed(address):
    with pytest.raises(InputError, match="never allowed"):
        resolving_to(address, loopback=True, networks=EVERYTHING).check(URL)


@pytest.mark.parametrize(
    "host",
    [
        "169.254.169.254",
        "2852039166",
        "0xa9fea9fe",
        "[::ffff:a9fe:a9fe]",
        "Metadata.Google.Internal.",
    ],
)
def test_other_spellings_are_refused_too(host):
    with pytest.raises(InputError, match="never allowed"):
        resolving_to("8.8.8.8").check(f"http://{host}/")


@pytest.mark.parametrize(
    "address", ["10.1.2.3", "172.16.0.1", "192.168.1.1", "100.64.0.1", "fd12::1", "::ffff:10.0.0.1"]
)
def test_private_addresses_need_the_allow_list(address):
    others = [ip_network("10.9.0.0/16")]
    with pytest.raises(InputError, match="SHM_WEBHOOK_ALLOW_NETWORKS"):
        resolving_to(address, loopback=True, networks=others).check(URL)
    allowed = resolving_to(address, networks=EVERYTHING).addresses(parse_target(URL))
    assert allowed == [ip_address(address)]


@pytest.mark.parametrize("address", ["127.0.0.1", "127.8.8.8", "::1", "::ffff:127.0.0.1"])
def test_loopback_is_allowed_only_while_the_service_is_on_it(address):
    assert resolving_to(address, loopback=True).addresses(parse_target(URL))
    with pytest.raises(InputError, match="loopback"):
        resolving_to(address).check(URL)


def test_of_mixed_answers_only_the_allowed_are_used():
    guard = resolving_to("169.254.169.254", "10.0.0.1", "8.8.8.8")
    assert guard.addresses(parse_target(URL)) == [ip_address("8.8.8.8")]


def test_a_name_that_does_not_resolve_yet_can_be_registered_but_not_sent_to():
    guard = resolving_to()
    guard.check(URL)
    with pytest.raises(socket.gaierror):
        guard.addresses(parse_target(URL))


@pytest.mark.parametrize(
    "url",
    [
        *("ftp://h/s3cret", "file:///s3cret", "s3cret", "http:///s3cret", "http://h:s3cret/"),
        *("http://h:99999/s3cret", "http://h/s3cret\r\nX: 1", "http://[s3cret/", ""),
        *("http://h/\ud800s3cret", "http://h/\0s3cret", "http://xn--/s3cret"),
    ],
    ids=ascii,
)
def test_a_bad_url_is_refused_without_being_repeated(url):
    with pytest.raises(InputError) as refusal:
        resolving_to("8.8.8.8").check(url)
    assert refusal.value.field == "url"
    assert "s3cret" not in str(refusal.value)


def test_only_the_origin_is_shown():
    assert redact("https://me:pw@hooks.test:8443/a/b?sig=c#d") == "https://hooks.test:8443/…"


def test_networks_are_comma_separated():
    settings = AlertSettings(webhook_allow_networks="10.0.0.0/8, fd12::/16")
    assert settings.webhook_allow_networks == (ip_network("10.0.0.0/8"), ip_network("fd12::/16"))
