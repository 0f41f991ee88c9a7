"""Against a real Mosquitto on loopback, which each test starts."""

import contextlib
import getpass
import json
import os
import re
import shlex
import signal
import socket
import subprocess
import threading
import time

import jinja2
import numpy as np
import paho.mqtt.client as mqtt
import pandas as pd
import pytest
from compressor import STATES, day
from streams import (
    COMMAND,
    ROOT,
    agreement,
    blobs,
    blocks_of,
    commands_in,
    machine,
    movements,
    packets_of,
)

from streaming_onebit import OneBitClusterer, OneBitQuantizer
from streaming_onebit._clusterer import core_of
from streaming_onebit._wire.packet import split

X, TRUTH = blobs(6000, 8, 3)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def parsed(payload):
    return json.loads(payload) if payload.startswith(b"{") else payload.decode()


class Site:
    """A broker, the commands that talk to it, and a client that watches."""

    def __init__(self, folder, program):
        self.folder, self.program, self.processes = folder, program, []
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.url, self.settings = f"mqtt://127.0.0.1:{self.port}", "allow_anonymous true"
        self.labels, self.events, self.watcher, self.listener = {}, [], None, None

    def start(self, *command, **options):
        log = self.folder / f"{len(self.processes)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(command, cwd=self.folder, stderr=file, **options)
        process.said = log.read_text
        self.processes.append(process)
        return process

    def start_broker(self, more=""):
        (self.folder / "broker.conf").write_text(
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{self.settings}\n"
            f"persistence true\nmax_inflight_messages 5\n{more or 'max_queued_messages 10000'}\n"
        )
        self.broker = self.start(self.program, "-c", "broker.conf")
        wait_until(lambda: "running" in self.broker.said())

    def command(self, line, **options):
        return self.start(*COMMAND, *line.split(), "--broker", self.url, **options)

    def serve(self, extra="", **options):
        server = self.command(f"serve -k 3 --checkpoint model {extra}", **options)
        wait_until(lambda: "listening" in server.said() or server.poll() is not None)
        assert "listening" in server.said()
        return server

    def publish(self, extra="", rows=600, status=0):
        np.save(self.folder / "log.npy", X[:rows])
        sensor = self.command(f"publish log.npy {extra}")
        assert sensor.wait(60) == status, sensor.said()
        return sensor.said()

    def allow(self, *topics):
        (self.folder / "acl").write_text("".join(f"topic onebit/{topic}\n" for topic in topics))
        return "acl_file acl"

    def relay(self, answer=lambda connect: None, edit=lambda data: data):
        """Stands in front of the broker. It may `answer` a CONNECT, or `edit` the reply."""

        def pump(source, target, edit):
            with contextlib.suppress(OSError):
                while data := source.recv(2**16):
                    target.sendall(edit(data))
            with contextlib.suppress(OSError):
                target.shutdown(socket.SHUT_RDWR)

        def relay():
            with contextlib.suppress(OSError):  # the listener closes when the test ends
                while client := self.listener.accept()[0]:
                    if refusal := answer(client.recv(32, socket.MSG_PEEK)):
                        client.recv(2**16), client.sendall(refusal), client.close()
                        continue
                    ends = client, socket.create_connection(("127.0.0.1", self.port))
                    self.relayed.append(client)
                    for pair in ((*ends, bytes), (*ends[::-1], edit)):
                        threading.Thread(target=pump, args=pair, daemon=True).start()

        self.relayed = []
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=relay, daemon=True).start()

    def watch(self):
        self.reports, self.regimes = [], []

        def received(_, __, message):
            report = json.loads(message.payload)
            if message.topic.endswith("events"):
                self.events.append(report)
            elif "/regimes/" in message.topic:
                self.regimes.append(report)
            else:
                self.reports.append(report)
            for row, label in enumerate(report.get("labels", []), report.get("sequence", 0)):
                self.labels.setdefault(row, set()).add(label)

        subscribed = []
        self.watcher = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "watcher", False)
        self.watcher.on_message = received
        self.watcher.on_subscribe = lambda *_: subscribed.append(True)
        self.watcher.connect("127.0.0.1", self.port)
        self.watcher.subscribe(
            [("onebit/labels", 1), ("onebit/events", 1), ("onebit/regimes/+", 1)]
        )
        self.watcher.loop_start()
        wait_until(lambda: subscribed)

    def retained(self, topics, count):
        found, client = {}, mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.on_message = lambda _, __, m: m.retain and found.update({m.topic: parsed(m.payload)})
        client.connect("127.0.0.1", self.port)
        wait_until(
            lambda: (
                client.subscribe(topics),
                client.loop(0.1),
                client.loop(0.1),
                len(found) >= count,
            )[-1]
        )
        client.disconnect()
        return found

    def send(self, packets):
        sent = [self.watcher.publish("onebit/packets", packet, qos=1) for packet in packets]
        wait_until(lambda: all(message.is_published() for message in sent))

    def stop(self, server):
        server.terminate()
        assert server.wait(30) == 0, server.said()
        return OneBitClusterer.load(self.folder / "model")


@pytest.fixture
def site(tmp_path, tool):
    site = Site(tmp_path, tool("mosquitto", "mosquitto"))
    yield site
    if site.listener:
        site.listener.shutdown(socket.SHUT_RDWR)
    if site.watcher:
        site.watcher.disconnect()
        site.watcher.loop_stop()
    for process in reversed(site.processes):
        process.kill()
        process.wait()


def test_a_killed_receiver_loses_no_row_and_learns_none_twice(site):
    site.start_broker()
    site.watch()
    server, packets = site.serve(), packets_of(X, 8)
    site.send([b"junk", packets[0][:-1]])
    for start, stop in ((0, 300), (300, 600)):
        os.kill(server.pid, signal.SIGSTOP)  # so that the kill comes with packets in flight
        site.send(packets[start:stop])
        os.kill(server.pid, signal.SIGCONT)
        wait_until(lambda: len(site.labels) > 8 * start + 400)  # noqa: B023
        server.kill()
        server.wait()
        server = site.serve()
    site.send([*packets[600:], packets[5], b""])
    wait_until(lambda: len(site.labels) == len(X) and "bad message" in server.said())
    model, unbroken = site.stop(server), OneBitClusterer(3, seed=0)
    expected = np.concatenate([unbroken.learn_packet(packet) for packet in packets])
    assert [site.labels[row] for row in range(len(X))] == [{label} for label in expected]
    assert (model.link.learned, model.link.lost, model.centers) == (len(X), 0, unbroken.centers)
    assert {tuple(event.values())[:4] for event in site.events} == set(unbroken.events)
    assert "bad messages: 1" in server.said()


def test_both_ends_outlive_a_restart_of_the_broker(site):
    site.start_broker()
    site.watch()
    server = site.serve()
    sensor = site.command("publish - --source pump", stdin=subprocess.PIPE)
    np.savetxt(sensor.stdin, X[:3000])
    sensor.stdin.flush()
    wait_until(lambda: len(site.labels) == 3000)
    site.broker.terminate()
    site.broker.wait()
    np.savetxt(sensor.stdin, X[3000:3200])
    sensor.stdin.flush()
    wait_until(lambda: "lost the broker" in sensor.said())
    site.start_broker()
    np.savetxt(sensor.stdin, X[3200:])
    sensor.stdin.close()
    assert sensor.wait(60) == 0, sensor.said()
    wait_until(lambda: len(site.labels) == len(X))
    assert site.stop(server).link.learned == len(X)
    assert agreement(TRUTH[200:], [site.labels[row].pop() for row in range(200, len(X))]) > 0.99


def test_tls_and_credentials(site, tool):
    for line in (
        f"{tool('openssl', 'openssl')} req -x509 -newkey rsa:2048 -nodes -keyout key -out cert "
        "-subj /CN=test -addext subjectAltName=IP:127.0.0.1",
        f"{tool('mosquitto_passwd', 'mosquitto')} -c -b users pump secret",
    ):
        assert site.start(*line.split()).wait(60) == 0
    site.settings = "certfile cert\nkeyfile key\npassword_file users"
    site.url = site.url.replace("mqtt", "mqtts")
    site.start_broker()
    np.save(site.folder / "log.npy", X[:64])

    def login(password):
        names = "STREAMING_ONEBIT_MQTT_USERNAME", "STREAMING_ONEBIT_MQTT_PASSWORD"
        return {"env": os.environ | dict(zip(names, ("pump", password), strict=True))}

    server = site.serve("--ca-file cert", **login("secret"))
    attempts = {
        "CERTIFICATE_VERIFY_FAILED": site.command("publish log.npy", **login("secret")),
        "Not authorized": site.command("publish log.npy --ca-file cert", **login("guess")),
    }
    for cause, attempt in attempts.items():
        assert (attempt.wait(60), cause in attempt.said()) == (1, True), attempt.said()
    assert site.command("publish log.npy --ca-file cert", **login("secret")).wait(60) == 0
    wait_until((site.folder / "model").exists)
    assert site.stop(server).link.learned == 64


def test_labels_of_windows_say_which_rows_they_cover(site):
    site.start_broker()
    site.watch()
    server, packets = site.serve(), packets_of(movements(0)[0][:400], 200, window=64)
    site.send(packets)
    wait_until(lambda: len(site.labels) == 22)
    site.stop(server)
    found = [
        [report[key] for key in ("sequence", "first_row", "window", "hop")]
        for report in site.reports
    ]
    assert (found[0], [9, 144, 64, 16] in found) == ([0, 0, 64, 16], True)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        (lambda site: site.allow("labels"), "refused a message on onebit/packets: Not authorized"),
        (lambda _: "message_size_limit 300", "too large for its message_size_limit"),
        (lambda _: "max_packet_size 100", "max_packet_size leaves room for 70"),
        (lambda _: "max_qos 0", "allows only QoS 0"),
    ],
)
def test_a_sender_fails_with_the_cause_of_a_refusal(site, setting, cause):
    site.start_broker(setting(site))
    assert cause in site.publish(status=1)


def test_a_receiver_that_may_not_publish_fails_and_leaves_the_packets_on_the_broker(site):
    site.start_broker(site.allow("packets/#", "events"))
    server = site.serve()
    assert "cannot tell if the last rows are lost" in site.publish()
    assert server.wait(30) == 1
    assert "refused a message on onebit/labels: Not authorized" in server.said()
    site.allow("#")
    site.broker.send_signal(signal.SIGHUP)
    site.watch()
    server = site.serve()
    wait_until(lambda: len(site.labels) == 600)
    assert site.stop(server).link.learned == 600


def test_packets_and_labels_are_cut_to_the_brokers_limit(site):
    site.start_broker("max_packet_size 260")
    site.watch()
    server = site.serve()
    site.publish("--rows 300")
    short_codes = packets_of(X[:900], 900, n_bits=8)[0]  # their labels take more room than they do
    site.send(split(short_codes, 230))
    wait_until(lambda: sum(len(report["labels"]) for report in site.reports) == 1500)
    assert site.stop(server).link[:4] == (1500, 0, 0, 0)


def test_rows_that_a_full_queue_dropped_are_counted_once(site):
    site.start_broker("max_queued_messages 20")
    assert "10 packet(s) reached no receiver" in site.publish()  # before the receiver's time
    server = site.serve()
    assert "had no session" in server.said()
    assert site.stop(server).link.lost == 0
    site.publish("--rows 10 --source pump")
    site.publish("--source fan", rows=100)
    server = site.serve()
    wait_until(lambda: "of 'fan'" in server.said() and "of 'pump'" in server.said())
    link = site.stop(server).link
    assert (link.learned + link.lost, 400 < link.lost < 600) == (700, True)
    site.broker.kill()  # before it has saved the session
    site.broker.wait()
    site.start_broker()
    server = site.serve()
    assert "has lost the session" in server.said()
    assert site.stop(server).link == link


def test_an_old_subscription_feeds_no_model(site):
    site.start_broker()
    (old := site.serve("--client-id one --topic old")).terminate()
    old.wait()
    site.publish("--topic old")
    server = site.serve("--client-id one")
    site.publish(rows=64)
    wait_until((site.folder / "model").exists)
    assert site.stop(server).link[:4] == (64, 0, 0, 0)
    assert "other topics, dropped: 10" in server.said()
    assert "reached no receiver" in site.publish("--topic old")


def test_a_second_receiver_with_the_same_id_gives_way(site):
    site.start_broker()
    site.watch()
    first, second = site.serve(), site.command("serve")
    wait_until(lambda: "lost the broker" in first.said())
    site.send(packets_of(X[:640]))
    assert second.wait(30) == 1
    assert "its own --client-id" in second.said()
    wait_until(lambda: len(site.labels) == 640)
    assert site.stop(first).link.learned == 640


def test_an_older_broker_works_with_a_warning_and_is_not_tried_for_ever(site):
    site.start_broker("max_packet_size 1500")
    site.relay(lambda connect: b"MQTT\x05" in connect and b"\x20\x02\x00\x01")
    server = site.serve()
    assert "speaks only MQTT 3.1.1" in site.publish("--rows 16", rows=64)
    assert "keeps closing the connection" in site.publish("--rows 300", status=1)
    assert site.stop(server).link.learned >= 64


def test_the_commands_in_the_manual(site):
    site.start_broker()
    site.watch()
    serving, publishing, watching = (
        line.replace("mqtt://localhost", site.url) for line in commands_in("mqtt.md", site.folder)
    )
    server = site.start(*shlex.split(serving))
    wait_until(lambda: "listening" in server.said())
    assert site.start("sh", "-c", publishing).wait(60) == 0
    wait_until(lambda: len(site.labels) == 1268)
    watcher = site.start(*shlex.split(watching))
    wait_until(lambda: "listening on zigbee2mqtt/+" in watcher.said())


def test_the_guide_as_written_gives_the_reports_names_live(site):
    site.start_broker()
    site.watch()
    servers = []
    for line in commands_in("guide.md", site.folder):
        line = line.replace("mqtt://localhost", site.url)
        is_server = " serve " in line or " watch mqtt" in line
        process = site.start("sh", "-c", "exec " * is_server + line, stdout=subprocess.DEVNULL)
        if is_server:
            servers.append(process)
            wait_until(lambda: "listening" in servers[-1].said())
        else:
            assert process.wait(60) == 0, process.said()
        if " publish " in line:
            wait_until(lambda: len(site.labels) == 8640)
    segments = pd.read_csv(site.folder / "segments.csv")
    reported = segments["name"].repeat(segments["rows"]).to_numpy()
    names, times = (
        np.concatenate([report[key] for report in site.reports]) for key in ("names", "times")
    )
    assert np.mean((names == reported)[reported != "unknown"]) > 0.998
    assert times.tolist() == pd.read_csv(site.folder / "tuesday.csv")["time"].tolist()
    raised, ended = site.events
    assert (raised["kind"], raised["source"], ended["kind"]) == ("unknown", "main", "known")
    assert raised["sequence"] - np.argmax(reported == "unknown") == 4
    guide = (ROOT / "docs" / "guide.md").read_text("utf-8")
    assert f"alarm at {raised['time']} of 'main': like loaded, but {raised['columns'][0]}" in guide
    last = {"source": "main", "cluster": 0, "name": "off", "alarm": False}
    assert site.regimes[-1] == last | {"since": segments["start"].iloc[-1]}
    wait_until(lambda: "took up the model" in servers[0].said())
    assert "alarm at" not in process.said() and "warning" not in servers[0].said()


def test_home_assistant_finds_the_regime_and_the_alarm(site):
    """The keys and topics are those of its pages on MQTT discovery, sensors and binary sensors."""
    rng, source = np.random.default_rng(0), "hall 2/pump #7"
    (first, states), (later, truth) = day(rng), day(rng, has_fault=True)
    OneBitClusterer.from_labels(first, np.array(STATES)[states], seed=0).save(site.folder / "model")
    site.start_broker()
    site.watch()
    server, start = site.serve("--home-assistant"), np.argmax(truth == 3)
    sensor = OneBitQuantizer(True, 0, source=source)
    site.send([sensor.encode_many(later[: start + 50], times=np.arange(start + 50))])
    site.send(packets_of(pd.DataFrame({"flow": later[:640, 0]}), source="other"))
    wait_until(lambda: "sends 'flow'" in server.said())
    site.stop(server)
    site.broker.kill()  # and with it what was retained
    site.broker.wait()
    site.start_broker()
    site.serve("--home-assistant")
    shown = {}
    for topic, config in site.retained("homeassistant/#", 2).items():
        component = re.fullmatch(
            r"homeassistant/(sensor|binary_sensor)/[\w-]+/[\w-]+/config", topic, re.ASCII
        )[1]
        [state] = site.retained(config["state_topic"], 1).values()
        shown[component] = jinja2.Template(config["value_template"]).render(value_json=state)
        assert config["unique_id"] and config["device"]["identifiers"] and config["origin"]["name"]
        assert (config["device"]["name"], state["since"]) == (source, start + 4)
    assert shown == {"sensor": "unknown", "binary_sensor": "ON"}
    assert "640 refused" in server.said()


NAMES = {0: "off", 1: "idle", 2: "loaded"}


def serving_a_machine(site, extra=""):
    rows, states = machine(0)
    OneBitClusterer.from_labels(rows, list(map(NAMES.get, states)), seed=0).save(
        site.folder / "model"
    )
    site.start_broker()
    site.watch()
    return site.serve(extra)


def dated(visits, start, source="pump"):
    """One packet, as a replay sends it."""
    rows, sensor = machine(1, visits)[0], OneBitQuantizer(seed=0, window="auto", source=source)
    times = np.datetime64(start, "s") + np.arange(len(rows))
    return [sensor.encode_many(rows, times=times), sensor.flush()]


def availability(site):
    """As Home Assistant works it out, for each of its entities."""
    configs = site.retained("homeassistant/#", 2).values()
    topics = [own["topic"] for config in configs for own in config["availability"]]
    assert {config["availability_mode"] for config in configs} == {"all"}
    return {state for topic in topics for state in site.retained(topic, 1).values()} == {"online"}


def test_a_replay_drops_no_change_and_an_old_log_ends_no_alarm(site):
    server = serving_a_machine(site)
    site.send(dated((0, 1, 2, 3, 2, 1, 2, 3), "2026-03-03") + dated((0, 1), "2026-03-02"))
    wait_until(lambda: sum(len(report["labels"]) for report in site.reports) == 4000)
    site.stop(server)
    names = ["off", "idle", "loaded", "unknown", "loaded", "idle", "loaded", "unknown"]
    assert [own["name"] for own in site.regimes] == names
    assert site.regimes[-1]["columns"] == site.events[-1]["columns"] == [1, 2]
    assert f"of 'pump': {site.events[-1]['reason']}" in server.said()


def test_a_receiver_that_dies_or_stops_is_unavailable(site):
    server = serving_a_machine(site, "--home-assistant")
    site.send(dated((0, 1), "2026-03-03"))
    for end in (subprocess.Popen.kill, subprocess.Popen.terminate):
        wait_until(lambda: availability(site))
        end(server)
        server.wait()
        wait_until(lambda: not availability(site))
        server = site.serve("--home-assistant")


def test_a_silent_source_is_no_data_and_one_that_reports_only_changes_is_not(site):
    serving_a_machine(site, "--home-assistant")
    steady = blocks_of(machine(1, (1,))[0], source="pump")
    site.send(steady[:-1] + blocks_of(machine(1, (1, 0))[0][:402], source="plug"))
    wait_until(lambda: site.events)
    wait_until(lambda: site.regimes[-1]["name"] == "no data")
    states = {"onebit/availability/plug": "online", "onebit/availability/pump": "offline"}
    wait_until(lambda: site.retained("onebit/availability/+", 2) == states)
    site.send(steady[-1:])
    wait_until(lambda: site.regimes[-1]["name"] == "idle" and availability(site))
    assert [(e["kind"], e["source"]) for e in site.events] == [
        ("no_data", "pump"),
        ("known", "pump"),
    ]


def test_names_and_lessons_are_taken_up_while_it_serves(site):
    server = serving_a_machine(site)
    site.send(dated((1, 2, 3), "2026-03-03"))
    wait_until(lambda: site.regimes and site.regimes[-1]["alarm"])
    np.save(site.folder / "hot.npy", machine(2, (3,))[0])
    for line, said in (
        ("teach hot.npy --add-to model", "the model"),
        ("name model 2=busy", "the names"),
    ):
        assert site.start(*COMMAND, *line.split()).wait(60) == 0
        wait_until(lambda: f"took up {said}" in server.said())  # noqa: B023
    site.send(dated((3,), "2026-03-04"))
    wait_until(lambda: sum(len(report["labels"]) for report in site.reports) == 1600)
    assert site.regimes[-1]["name"] == "busy"
    model = site.stop(server)
    assert (model.names[2], model.link.learned, site.events[-1]["kind"]) == ("busy", 1600, "known")


def tasmota(watts, total):
    energy = {
        "TotalStartTime": "2025-01-01T00:00:00",
        "Total": total,
        "Yesterday": 0.4,
        "Today": total,
    }
    energy |= {"Period": 0, "Power": watts, "Factor": 0.9 * bool(watts), "Voltage": 230}
    return {"Time": "2026-03-03T10:00:00", "ENERGY": energy}


def zigbee2mqtt(watts, total):
    return {"energy": total, "linkquality": int(1000 * total) % 90, "power": watts, "state": "ON"}


def shelly(watts, total):
    switch = {"id": 0, "apower": watts, "aenergy": {"total": total, "by_minute": [0, 1.5, total]}}
    return {
        "src": "shellyplug",
        "method": "NotifyStatus",
        "params": {"ts": 1e9, "switch:0": switch},
    }


PLUGS = {
    "tele/kettle/SENSOR": (tasmota, "ENERGY.Power, ENERGY.Factor, ENERGY.Voltage;"),
    "zigbee2mqtt/Küche": (zigbee2mqtt, "power;"),
    "shellyplug/events/rpc": (shelly, "params.switch:0.apower;"),
    "shellies/plug/relay/0/power": (lambda watts, _: watts, "value\n"),
}


def test_one_command_takes_smart_plugs_to_named_states(site):
    """The messages are as those three projects document them."""
    site.start_broker()
    site.watch()
    line = f"watch {site.url}/# --checkpoint model --home-assistant"
    watcher = site.start(*COMMAND, *line.split(), stdout=subprocess.PIPE, text=True)
    wait_until(lambda: "listening" in watcher.said())

    def send(levels):
        watts = (
            np.repeat(levels, 60) * np.random.default_rng(0).normal(1, 0.01, 60 * len(levels))
        ).round()
        for i, own in enumerate(watts.tolist()):
            for topic, (message, _) in PLUGS.items():
                site.watcher.publish(topic, json.dumps(message(own, i / 1000)), 1).wait_for_publish(
                    30
                )

    site.watcher.publish("tele/kettle/LWT", "Online")
    send([0, 2000, 0, 2000])
    wait_until(lambda: len(site.regimes) >= 4 * len(PLUGS))
    wait_until(lambda: len(site.retained("homeassistant/#", 8)) == 8)
    [*_, on] = (own["cluster"] for own in site.regimes if own["source"] == "zigbee2mqtt/Küche")
    wait_until(lambda: (site.folder / "model").exists())
    assert site.start(*COMMAND, "name", "model", f"{on}=boiling").wait(60) == 0
    wait_until(lambda: "took up" in watcher.said())
    send([0, 2000, 3000])
    wait_until(lambda: any(own["alarm"] and own["kind"] == "unknown" for own in site.regimes))
    site.stop(watcher)
    assert re.search(
        r"of 'zigbee2mqtt/Küche': like boiling, but power [23],?\d\d\d", watcher.said()
    )
    assert f"zigbee2mqtt/Küche: regime {on} (boiling)" in watcher.stdout.read()
    assert all(
        f"{topic}: columns used: {used}" in watcher.said() for topic, (_, used) in PLUGS.items()
    )
    assert "LWT: a message is passed over" in watcher.said()


def test_a_long_backlog_is_neither_lost_nor_late(site):
    site.start_broker()
    (first := site.serve()).terminate()
    first.wait()
    np.save(site.folder / "long.npy", np.tile(X, (2, 1)))
    assert site.command("publish long.npy --rows 4").wait(120) == 0
    site.watch()
    server = site.serve()
    wait_until(lambda: len(site.labels) == 12_000, 120)
    assert site.stop(server).link[:4] == (12_000, 0, 0, 0)
    assert "never came" not in server.said()


def test_rows_that_were_given_up_on_are_still_in_sequence():
    packets, hasty, patient = packets_of(X, boot=1), *(OneBitClusterer(3, seed=0) for _ in range(2))
    for i, packet in enumerate(packets):
        assert np.array_equal(hasty.learn_packet(packet), patient.learn_packet(packet))
        if i == 10:
            assert core_of(hasty).receiver.close("", 1, len(X), False) == hasty.link.lost > 0
    assert hasty.link == patient.link


BUSY, BEYOND_QUOTA, NOT_AUTHORIZED = (b"\x20\x03\x00%c\x00" % code for code in (137, 151, 135))


@pytest.mark.parametrize("refusal", [BUSY, BEYOND_QUOTA, NOT_AUTHORIZED])
def test_both_ends_keep_trying_after_a_refusal(site, refusal):
    site.start_broker()
    site.watch()
    answers = [BUSY]
    site.relay(lambda connect: answers and answers.pop())
    server, sensor = site.serve(), site.command("publish -", stdin=subprocess.PIPE)
    np.savetxt(sensor.stdin, X[:300])
    sensor.stdin.flush()
    wait_until(lambda: len(site.labels) == 300)
    answers += [refusal] * 4
    for connection in site.relayed:
        with contextlib.suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)
    np.savetxt(sensor.stdin, X[300:600])
    sensor.stdin.close()
    assert sensor.wait(60) == 0, sensor.said()
    wait_until(lambda: len(site.labels) == 600)
    assert (site.stop(server).link.learned, answers) == (600, [])


def test_a_message_beyond_a_quota_is_sent_again_and_a_short_session_is_told(site):
    site.start_broker()
    site.watch()
    server, left = site.serve(), [3]

    def edit(data):
        if data[0] == 0x20:  # a CONNACK that grants a session of an hour
            return b"\x20\x08\x00\x00\x05\x11" + (3600).to_bytes(4, "big")
        if data[:2] == b"\x40\x02" and left[0]:  # a PUBACK
            left[0] -= 1
            return b"\x40\x03" + data[2:4] + b"\x97" + data[4:]
        return data

    site.relay(edit=edit)
    assert "put off a message: Quota exceeded" in site.publish(rows=64)
    wait_until(lambda: len(site.labels) == 64)
    assert site.stop(server).link.duplicate == 3 * 64  # since the broker did have them
    assert "for only 3,600 s" in site.serve().said()


def test_a_sender_has_a_client_id(site):
    site.start_broker("allow_zero_length_clientid false")
    site.publish(), site.publish("--client-id press-4")
    assert re.search(r"as onebit[0-9a-f]{16} .*as press-4 ", site.broker.said(), re.DOTALL)


def test_client_certificates(site, tool):
    for name in ("broker", "client", "stranger"):
        line = (
            f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout {name}.key "
            f"-out {name}.pem -subj /CN={name} -addext subjectAltName=IP:127.0.0.1"
        )
        assert site.start(tool("openssl", "openssl"), *line.split()).wait(60) == 0
    site.settings = (
        "certfile broker.pem\nkeyfile broker.key\ncafile client.pem\n"
        "require_certificate true\nuse_identity_as_username true"
    )
    site.url = site.url.replace("mqtt", "mqtts")
    site.start_broker()
    login = "--ca-file broker.pem --cert-file {0}.pem --key-file {1}.key"
    server = site.serve(login.format("client", "client"))
    assert "Give --cert-file" in site.publish("--ca-file broker.pem", status=1)
    assert "accept this client certificate" in site.publish(
        login.format("stranger", "stranger"), status=1
    )
    assert "a key that fits" in site.publish(login.format("client", "stranger"), status=1)
    site.publish(login.format("client", "client"))
    wait_until((site.folder / "model").exists)
    assert site.stop(server).link.learned > 0


def test_packets_below_the_topic_come_once_also_in_the_session_of_an_earlier_release(site):
    site.start_broker()
    site.watch()
    old = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "streaming-onebit-onebit", False)
    old.connect("127.0.0.1", site.port)
    old.subscribe("onebit/packets/#", 1), old.loop(0.2), old.loop(0.2), old.disconnect()
    server = site.serve()
    for depth, packet in enumerate(packets_of(X[:384])):
        site.watcher.publish("onebit/packets" + "/a" * depth, packet, qos=1)
    wait_until(lambda: len(site.labels) == 384)
    assert site.stop(server).link[:2] == (384, 0) and "had no session" not in server.said()


def test_a_broker_that_denies_the_present_regimes_costs_only_a_warning(site):
    site.start_broker(site.allow("packets/#", "labels", "events", "ends/#"))
    server = site.serve()
    site.publish()
    wait_until(lambda: "the present regimes are not kept" in server.said())
    assert site.stop(server).link.learned > 0
