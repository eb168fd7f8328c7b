"""Serves moto's S3 on 127.0.0.1 with an empty bucket `study`, until it is killed. It logs a line for each request."""

import threading
from urllib.request import ProxyHandler, Request, build_opener

from moto.server import ThreadedMotoServer
from werkzeug.serving import WSGIRequestHandler

if __name__ == "__main__":
    WSGIRequestHandler.handle_expect_100 = lambda self: True  # Otherwise it says "100 Continue" twice.
    server = ThreadedMotoServer("127.0.0.1", 0)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    build_opener(ProxyHandler({})).open(Request(f"{endpoint}/study", method="PUT"))
    print(f"serving {endpoint}", flush=True)
    threading.Event().wait()
