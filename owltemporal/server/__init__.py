"""`owltemporal serve`: the routes are public, and these modules are private.

The server process speaks HTTP and never imports the engine. It hands `jobs` to one worker process, which holds the
knowledge base and can be killed.
"""
