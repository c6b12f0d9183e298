"""Run functions as Ray tasks. No other package imports Ray.

`pool.Pool` is the entry point. It sends `messages` to a `driver`, which runs in a `gateway`
process or in a thread. `on_node` is what the workers execute.
"""
