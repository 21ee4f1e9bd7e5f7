"""Which addresses a webhook may be sent to. No message here repeats a URL: it may be a secret."""

import re
import socket
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network

import httpx

from shm_connectors.errors import InputError

Address = IPv4Address | IPv6Address

# Cloud metadata services that lie outside the link-local ranges, and "this network".
_ALWAYS_REFUSED = tuple(
    ip_network(network)
    for network in (
        "0.0.0.0/8",
        "100.100.100.200/32",
        "168.63.129.16/32",
        "192.0.0.0/24",
        "fd00:ec2::/32",
        "fd20:ce::254/128",
    )
)
_METADATA_NAMES = ("metadata.google.internal", "metadata.goog")
_NAT64 = IPv6Network("64:ff9b::/96")
_HOST = re.compile(rb"[\w.:-]+")
_LONGEST_URL = 4000
_REGISTRATION_LOOKUP_S = 2


def system_resolver(host: str) -> list[str]:
    return [str(found[4][0]) for found in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]


@dataclass(frozen=True)
class Guard:
    allow_loopback: bool
    allow_networks: Sequence[IPv4Network | IPv6Network] = ()
    resolve: Callable[[str], Sequence[str]] = system_resolver

    def check(self, url: str) -> None:
        """Refuse a target as it is registered. A name that does not resolve yet may do so later."""
        target = parse_target(url)
        lookup = ThreadPoolExecutor(1)
        with suppress(OSError):
            lookup.submit(self.addresses, target).result(_REGISTRATION_LOOKUP_S)
        lookup.shutdown(wait=False)

    def addresses(self, target: httpx.URL) -> list[Address]:
        """The addresses to connect to. The name must not be looked up again after this."""
        host = target.raw_host.decode()
        if host.rstrip(".") in _METADATA_NAMES:
            raise InputError("a cloud metadata service is never allowed", "url")
        try:
            literal = _literal(host)
            found = [literal] if literal else [ip_address(text) for text in self.resolve(host)]
        except ValueError:
            raise InputError("the host is not a valid name or address", "url") from None
        if not found:
            raise socket.gaierror("the name has no address")
        allowed = [address for address in dict.fromkeys(found) if not self._refusal(address)]
        if not allowed:
            raise InputError(f"{found[0]} {self._refusal(found[0])}", "url")
        return allowed

    def _refusal(self, address: Address) -> str | None:
        if isinstance(address, IPv6Address) and (carried := _carried_ipv4(address)):
            return self._refusal(carried)
        listed = any(address in network for network in self.allow_networks)
        if address.is_loopback:
            if self.allow_loopback or listed:
                return None
            return (
                "is a loopback address, and the service is not on loopback; "
                "add it to SHM_WEBHOOK_ALLOW_NETWORKS to allow it"
            )
        if (
            address.is_link_local
            or address.is_multicast
            or address.is_reserved
            or any(address in network for network in _ALWAYS_REFUSED)
        ):
            return "is a link-local, metadata or reserved address, which is never allowed"
        site_local = isinstance(address, IPv6Address) and address.is_site_local
        if listed or (address.is_global and not site_local):
            return None
        return "is a private address; add its network to SHM_WEBHOOK_ALLOW_NETWORKS to allow it"


def parse_target(url: str) -> httpx.URL:
    if len(url) > _LONGEST_URL or any(character.isspace() for character in url):
        raise InputError(f"must have no spaces and at most {_LONGEST_URL} characters", "url")
    try:
        target = httpx.URL(url)
        host = target.host
    except (httpx.InvalidURL, ValueError):
        raise InputError("is not a valid URL", "url") from None
    if target.scheme not in ("http", "https") or not host:
        raise InputError("must begin with http:// or https:// and name a host", "url")
    if not _HOST.fullmatch(target.raw_host):
        raise InputError("has no valid host name", "url")
    if target.port is not None and not 0 < target.port < 65536:
        raise InputError("has no valid port", "url")
    return target


def redact(url: str) -> str:
    """The origin alone: Slack and Teams keep their secret in the path, others in the query."""
    target = httpx.URL(url)
    return f"{target.scheme}://{target.netloc.decode()}/…"


def _literal(host: str) -> Address | None:
    with suppress(ValueError):
        return ip_address(host)
    # The system also takes 2130706433, 0x7f.1 and the like for addresses.
    with suppress(OSError):
        return IPv4Address(socket.inet_aton(host))
    return None


def _carried_ipv4(address: IPv6Address) -> IPv4Address | None:
    if address in _NAT64:
        return IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour or (address.teredo and address.teredo[1])
