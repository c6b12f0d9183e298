"""A child process that sends back what it receives, and misbehaves when told to."""

import queue
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from morap_dist.util.subprocess import ParentLink

if __name__ == "__main__":
    inbox = queue.SimpleQueue()
    parent = ParentLink(inbox.put, lambda: inbox.put(None))
    while (message := inbox.get()) is not None:
        print("noise", repr(sys.stdin.read()), flush=True)
        if message == "fail":
            raise RuntimeError("told to fail")
        if message == "threads":
            with ThreadPoolExecutor(8) as threads:
                threads.map(parent.send, [bytes([each]) * 300_000 for each in range(8)])
        parent.send(message)
        if message == "hang":
            time.sleep(600)
