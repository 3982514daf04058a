"""Servers and nodes as processes: killed under load, and with their store taken away."""

import http.client
import random
import re
import socket
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
from gnuradio.gsk.store.key_store import KeyStore
from key_servers import ask, context_of, materials, start_servers
from stores import hashed_ids, key, stocked
from testbed import GSK, NODES, Testbed, wait_until

CLIENTS, STOCK, ROUNDS = 50, 12_000, 12
SERVER_MEGABYTES, NODE_MEGABYTES = 250, 1200


def capped(megabytes):
    return "prlimit", f"--data={megabytes}000000"


def start(bed, name):
    if name.startswith("serve"):
        start_servers(bed, int(name[-1]), before=lambda node: capped(SERVER_MEGABYTES))
    else:
        bed.spawn(name, *capped(NODE_MEGABYTES), GSK, "node", bed.file(name))


def peak_megabytes(process):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) // 1000


class Client:
    """Takes fresh keys at one node, and fetches each at the next."""

    def __init__(self, bed, number):
        self.bed, self.master, self.slave = bed, number % 3 + 1, (number + 1) % 3 + 1
        self.contexts = {n: context_of(bed, bed.credentials(f"app{n}")) for n in (self.master, self.slave)}
        self.keys, self.cut, self.unfetched = [], 0, 0

    def insist(self, node, path):
        """The first answer but 503, and how many requests before it a kill cut off."""
        cut = 0

        def attempt():
            nonlocal cut
            try:
                status, answer = ask(self.bed, node, path, context=self.contexts[node])
                if status != 503 or "not enough" in answer["message"]:
                    return status, answer
            except ConnectionRefusedError:
                pass
            except (OSError, http.client.HTTPException):
                cut += 1
            time.sleep(0.1)
            return None

        return *wait_until(attempt), cut

    def run(self, stopping):
        while not stopping.is_set():
            status, answer, cut = self.insist(self.master, f"app{self.slave}/enc_keys")
            self.cut += cut
            if status == 503:
                stopping.wait(0.2)
                continue
            ((key_id, material),) = taken = materials(answer).items()
            self.keys.append((key_id, material))
            status, answer, cut = self.insist(self.slave, f"app{self.master}/dec_keys?key_ID={key_id}")
            if status == 200:
                assert materials(answer).items() == taken
            else:
                assert cut and answer["details"] == [{"reason": "already delivered"}]
                self.unfetched += 1


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_50_clients_get_no_key_twice_and_kills_cost_only_the_answers_that_they_cut_off(tmp_path):
    numbers, rng, stopping = hashed_ids(STOCK), random.Random(1), threading.Event()
    victims = [*NODES, "serve1", "serve2", "serve3"]
    with stocked(Testbed(tmp_path, "--snr-db", "30", "--epoch-blocks", "1024"), numbers) as bed:
        bed.start("air")
        for name in victims:
            start(bed, name)
        bed.wait_for_new_key()
        clients = [Client(bed, number) for number in range(CLIENTS)]
        with ThreadPoolExecutor(CLIENTS) as pool:
            runs = [pool.submit(client.run, stopping) for client in clients]

            def served():
                assert not [run.result() for run in runs if run.done()]
                assert all(process.poll() is None for process in bed.processes.values()), bed.logs()
                return sum(len(client.keys) for client in clients)

            try:
                for name in rng.sample(victims * (ROUNDS // len(victims)), ROUNDS):
                    goal = served() + rng.randrange(100, 300)
                    wait_until(lambda goal=goal: served() >= goal, bed.logs)
                    bed.processes[name].kill()
                    bed.processes[name].wait()
                    start(bed, name)
            finally:
                stopping.set()
        for run in runs:
            run.result()
        bed.wait_for_new_key()
        peaks = {name: peak_megabytes(bed.processes[name]) for name in victims}
        assert "Traceback" not in "".join(map(bed.log, bed.processes))

    given = [pair for client in clients for pair in client.keys]
    assert len({material for _, material in given}) == len({key_id for key_id, _ in given}) == len(given)
    wasted = Counter()
    for node in (1, 2, 3):
        store = KeyStore(tmp_path / f"node{node}")
        states = {entry.key_id: entry.state for entry in store.entries() if entry.owner == node}
        own = [client for client in clients if client.master == node]
        wasted[node] = list(states.values()).count("taken") - sum(len(client.keys) for client in own)
        assert 0 <= wasted[node] <= sum(client.cut for client in own)
        left = store.dispense(lambda dispenser: dispenser.fresh(dispenser.fresh_count))
        assert len(left) == list(states.values()).count("available")
        assert not {each.material for each in left} & {material for _, material in given}
        assert {key(number).key_id for number in numbers[node - 1 :: 3]} <= states.keys()
    print(
        f"{len(given)} keys given through {ROUNDS} kills. "
        f"Cut off after they were marked: {wasted.total()} fresh, "
        f"{sum(client.unfetched for client in clients)} by id. Peak MB: {peaks}"
    )


@pytest.mark.slow
def test_thousands_of_strangers_leave_a_server_within_its_memory(tmp_path):
    with Testbed(tmp_path) as bed:
        start_servers(bed, 1)
        for _ in range(20):
            with ExitStack() as stack:
                for _ in range(200):
                    stack.enter_context(socket.create_connection(("127.0.0.1", bed.servers[1])))
                assert ask(bed, 1, "app2/status")[0] == 200
        assert peak_megabytes(bed.processes["serve1"]) < SERVER_MEGABYTES


def test_a_running_node_stops_when_its_store_is_gone_and_says_so_again_at_its_next_start(tmp_path):
    with Testbed(tmp_path) as bed:
        bed.start("node1")
        wait_until(lambda: "keys go to" in bed.log("node1"), bed.logs)
        (tmp_path / "node1").rename(tmp_path / "away")
        assert bed.status("node1") == 1 and "node1 is gone" in bed.log("node1")
        bed.start("node1")
        wait_until(lambda: "A new one begins" in bed.log("node1"), bed.logs)
