"""Real servers for tests: on loopback and a free port, with their data in a temporary folder."""

import contextlib
import getpass
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from pathlib import Path

import httpx
import psycopg
import pytest

INSTALLED = Path(__file__).parents[2] / ".servers"
LOOPBACK = "127.0.0.1"


def missing(what):
    message = f"{what} is not installed; run scripts/install-test-servers"
    if os.environ.get("CI") == "true" or os.environ.get("SHM_REQUIRE_SERVERS") == "1":
        pytest.fail(message, pytrace=False)
    pytest.skip(message)


def require(program):
    """The path of a program. Without it the test is skipped, or in CI fails."""
    postgres = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    folders = [INSTALLED, *postgres, os.environ.get("PATH", ""), "/usr/sbin"]
    return shutil.which(program, path=os.pathsep.join(map(str, folders))) or missing(program)


_reservations = []


def free_port():
    """A port that stays ours while its server is down, as long as it binds with SO_REUSEADDR."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind((LOOPBACK, 0))
    _reservations.append(holder)
    return holder.getsockname()[1]


def wait_until(condition, what, timeout=120):
    """Poll until `condition()` is true, and return it."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.1)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


class Server:
    """One process, which can be killed and started again on the same port and data."""

    user = None
    stop_signal = signal.SIGTERM

    def __init__(self):
        # Not under pytest's own folder, which a server running as another user cannot enter.
        self.folder = Path(tempfile.mkdtemp(prefix=f"shm-{type(self).__name__.lower()}-"))
        self.port = free_port()
        self.address = f"{LOOPBACK}:{self.port}"
        self.process = None

    def command(self):
        raise NotImplementedError

    def answers(self):
        return listening(self.port)

    def output(self):
        return (self.folder / "output.log").read_text(errors="replace")

    def start(self):
        with (self.folder / "output.log").open("ab") as output:
            self.process = subprocess.Popen(
                list(map(str, self.command())),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd=self.folder,
                user=self.user,
            )

        def up():
            assert self.process.poll() is None, self.output()[-3000:]
            return self.answers()

        wait_until(up, f"{type(self).__name__} answers")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.send_signal(self.stop_signal)
        self.process.wait(120)

    def close(self):
        if self.process:
            self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def __enter__(self):
        try:
            try:
                self.start()
            except AssertionError:
                # Tansu has been seen to hang at its start, once in some hundreds.
                self.kill()
                self.start()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_):
        self.close()


class Postgres(Server):
    def __init__(self):
        self.program = require("postgres")
        initdb = require("initdb")
        super().__init__()
        if os.geteuid() == 0:
            self.user = "postgres"
            shutil.chown(self.folder, self.user)
        subprocess.run(
            [initdb, "-D", "data", "-U", "shm", "-A", "trust", "-E", "UTF8", "--no-sync"],
            check=True,
            capture_output=True,
            cwd=self.folder,
            user=self.user,
            env=os.environ | {"LC_ALL": "C"},
        )

    def command(self):
        return [self.program, "-D", "data", "-h", LOOPBACK, "-p", self.port, "-k", ""]

    def _connect(self):
        return psycopg.connect(f"postgresql://shm@{self.address}/postgres", autocommit=True)

    def answers(self):
        with contextlib.suppress(psycopg.OperationalError), self._connect():
            return True
        return False

    def kill(self):
        # An immediate shutdown: no checkpoint, so the next start recovers as from a crash.
        # SIGKILL would leave the child processes holding the data folder.
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait(120)

    def new_database(self):
        name = f"shm_{uuid.uuid4().hex}"
        with self._connect() as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"postgresql+psycopg://shm@{self.address}/{name}"


class Influx(Server):
    def __init__(self, *, authenticate=False):
        self.program = require("influxd")
        super().__init__()
        self.url = f"http://{self.address}"
        (self.folder / "influxdb.conf").write_text(f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "{LOOPBACK}:{free_port()}"
            [meta]
            dir = "{self.folder}/meta"
            [data]
            dir = "{self.folder}/data"
            wal-dir = "{self.folder}/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "{self.address}"
            log-enabled = false
            auth-enabled = {str(authenticate).lower()}
        """)

    def command(self):
        return [self.program, "run", "-config", "influxdb.conf"]

    def answers(self):
        with contextlib.suppress(httpx.TransportError):
            return httpx.get(f"{self.url}/ping").is_success
        return False

    def query(self, database, query):
        """The rows of one InfluxQL statement, asked for without the code under test."""
        answer = httpx.post(
            f"{self.url}/query", data={"db": database, "q": query, "epoch": "ns"}, timeout=60
        )
        (result,) = answer.raise_for_status().json()["results"]
        assert "error" not in result, result
        return [
            dict(zip(series["columns"], row, strict=True)) | series.get("tags", {})
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]


class Mosquitto(Server):
    def __init__(self, settings="allow_anonymous true"):
        self.program = require("mosquitto")
        super().__init__()
        self.url = f"mqtt://{self.address}"
        (self.folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\nlistener {self.port} {LOOPBACK}\n{settings}\n"
        )

    def command(self):
        return [self.program, "-c", "mosquitto.conf"]


class Alertmanager(Server):
    def __init__(self):
        self.program = require("prometheus-alertmanager")
        super().__init__()
        self.url = f"http://{self.address}/api/v2/alerts"
        (self.folder / "config.yml").write_text("route: {receiver: a}\nreceivers: [{name: a}]\n")

    def command(self):
        places = ["--config.file=config.yml", "--storage.path=data"]
        listeners = [f"--web.listen-address={self.address}", "--cluster.listen-address="]
        return [self.program, *places, *listeners]

    def active(self):
        return httpx.get(self.url, trust_env=False).raise_for_status().json()


class Tansu(Server):
    """A broker that speaks today's Kafka protocol, and keeps its data in memory only."""

    api_version = None

    def __init__(self, *options):
        self.program = require("tansu")
        self.options = options
        super().__init__()

    def command(self):
        url = f"tcp://{self.address}"
        listeners = ["--listener-url", url, "--advertised-listener-url", url]
        storage = ["--storage-engine", "memory://tansu/"]
        return [self.program, "broker", *listeners, *storage, *self.options]


def _java(main_class, *arguments):
    if not (INSTALLED / "kafka" / "libs").is_dir():
        missing("Apache Kafka")
    quick_start = ["-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
    return [
        require("java"),
        *quick_start,
        "-cp",
        f"{INSTALLED}/kafka/libs/*",
        main_class,
        *arguments,
    ]


class ZooKeeper(Server):
    def __init__(self):
        self._command = _java("org.apache.zookeeper.server.ZooKeeperServerMain", "zk.properties")
        super().__init__()
        (self.folder / "zk.properties").write_text(
            f"dataDir={self.folder}/data\nclientPort={self.port}\nclientPortAddress={LOOPBACK}\n"
            "tickTime=500\nmaxSessionTimeout=60000\n"
        )

    def command(self):
        return self._command


class ApacheKafka(Server):
    """Apache Kafka 0.9, which keeps its log on disk and so can be killed and restarted."""

    api_version = "0.9"

    def __init__(self, zookeeper, settings="", tls_port=None):
        self._command = _java("kafka.Kafka", "server.properties")
        super().__init__()
        self.zookeeper = zookeeper
        listeners = f"PLAINTEXT://{self.address}" + (
            f",SSL://{LOOPBACK}:{tls_port}" if tls_port else ""
        )
        (self.folder / "server.properties").write_text(
            f"broker.id=0\nlisteners={listeners}\nlog.dirs={self.folder}/log\n"
            f"zookeeper.connect={zookeeper.address}\nzookeeper.session.timeout.ms=4000\n"
            "zookeeper.connection.timeout.ms=60000\nnum.partitions=6\n"
            "offsets.topic.replication.factor=1\noffsets.topic.num.partitions=1\n"
            "group.min.session.timeout.ms=1000\ngroup.max.session.timeout.ms=300000\n"
            f"controlled.shutdown.enable=false\n{settings}\n"
        )

    def command(self):
        return self._command

    def add_partitions(self, topic, total):
        change = ["--alter", "--topic", topic, "--partitions", str(total)]
        command = _java("kafka.admin.TopicCommand", "--zookeeper", self.zookeeper.address, *change)
        subprocess.run(command, check=True, capture_output=True)

    def _registered(self):
        with socket.create_connection((LOOPBACK, self.zookeeper.port)) as connection:
            connection.sendall(b"dump")
            return b"/brokers/ids/0" in connection.makefile("rb").read()

    def answers(self):
        return listening(self.port) and self._registered()

    def start(self):
        # A broker refuses to start while ZooKeeper still holds its killed self's session.
        wait_until(lambda: not self._registered(), "ZooKeeper forgets the broker")
        super().start()
