"""The server behind `owltemporal serve` and `owltemporal.asgi`. The routes are public, and these modules are private.

The server process speaks HTTP and never imports the engine. It hands `jobs` to a `pool` of worker processes, each of
which holds the knowledge base and can be killed.
"""
