"""`gsk serve` as a process of a testbed, and its clients."""

import base64
import http.client
import json
import ssl
from contextlib import closing

from testbed import DEADLINE, GSK, free_port_base, wait_until


def start_servers(bed, *nodes, before=lambda node: ()):
    """Each gets a port in `bed.servers`, and keeps it across restarts."""
    ports = vars(bed).setdefault("servers", {})
    starts = {}
    for node in nodes:
        name = f"serve{node}"
        starts[name] = bed.log(name).count("serves keys") if node in ports else 0
        if node not in ports:
            ports[node] = free_port_base()
        command = GSK, "serve", bed.file(f"node{node}"), "--listen", f"127.0.0.1:{ports[node]}"
        bed.spawn(name, *before(node), *command)

    def have_started():
        assert all(bed.processes[name].poll() is None for name in starts), bed.logs()
        return all(bed.log(name).count("serves keys") > count for name, count in starts.items())

    wait_until(have_started, bed.logs)


def context_of(bed, certificate=None):
    context = ssl.create_default_context(cafile=bed.credentials("app1") / "ca.pem")
    if certificate:
        context.load_cert_chain(certificate / "cert.pem", certificate / "key.pem")
    return context


def connect(bed, node, context=None):
    context = context or context_of(bed, bed.credentials(f"app{node}"))
    return http.client.HTTPSConnection("127.0.0.1", bed.servers[node], context=context, timeout=DEADLINE)


def ask_on(connection, path, body=None):
    data = body if isinstance(body, bytes | None) else json.dumps(body)
    connection.request("GET" if body is None else "POST", f"/api/v1/keys/{path}", data)
    response = connection.getresponse()
    return response.status, json.load(response)


def ask(bed, node, path, body=None, context=None):
    with closing(connect(bed, node, context)) as connection:
        return ask_on(connection, path, body)


def materials(answer):
    return {each["key_ID"]: base64.b64decode(each["key"]) for each in answer["keys"]}
