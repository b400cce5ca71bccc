"""What runs inside workers. Each module imports only what its side needs, so that peak memory is its own."""
