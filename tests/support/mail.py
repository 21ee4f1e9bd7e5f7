"""A real SMTP server on loopback, and pictures to upload."""

import io
from email import message_from_bytes, policy

from aiosmtpd.controller import Controller
from PIL import Image

from tests.support.servers import LOOPBACK, free_port, wait_until

SENDER = "shm@bridges.test"


class Mailbox:
    """Use as a context manager. `refusals` holds answers to give first, one for each message."""

    def __init__(self, **server):
        self.envelopes, self.refusals, self.over_tls = [], [], []
        self.port = free_port()
        self.env = {"SHM_SMTP_URL": f"smtp://{LOOPBACK}:{self.port}", "SHM_SMTP_FROM": SENDER}
        self._server = Controller(self, LOOPBACK, self.port, server_hostname="localhost", **server)

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop()

    async def handle_DATA(self, server, session, envelope):
        if self.refusals:
            return self.refusals.pop(0)
        self.over_tls.append(server.transport.get_extra_info("ssl_object") is not None)
        self.envelopes.append(envelope)
        return "250 OK"

    def to(self, address):
        return [
            message_from_bytes(each.content, policy=policy.default)
            for each in self.envelopes
            if each.rcpt_tos == [address]
        ]

    def wait_for(self, address, subject):
        def found():
            return [mail for mail in self.to(address) if subject in mail["Subject"]]

        return wait_until(found, f"{address} has mail about {subject}")[-1]


def picture(format="PNG", size=(640, 400), colour="steelblue"):
    content = io.BytesIO()
    Image.new("RGB", size, colour).save(content, format)
    return content.getvalue()
