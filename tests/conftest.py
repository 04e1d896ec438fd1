"""What all the tests share."""


def pytest_make_parametrize_id(val, argname):
    """Parallel workers must agree on the ids, and compressed bytes hold the time at which they were made."""
    return argname if isinstance(val, bytes) else None
