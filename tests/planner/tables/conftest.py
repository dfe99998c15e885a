import warnings

import pytest

import tlbo_jax as tj

_TABLES = "orders changeovers machines operators downtime overtime components progress"


@pytest.fixture
def load(tmp_path):
    """Rows are separated by " // ". Gives the shop, and what was warned of."""

    def save(name, content):
        data = content if isinstance(content, bytes) else content.replace(" // ", "\n").encode()
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    def call(content, **options):
        options |= {
            x: save(x, options[x])
            for x in _TABLES.split()
            if isinstance(options.get(x), str | bytes)
        }
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            shop = tj.load(save("plan", content), **options)
        return shop, " ".join(str(warning.message) for warning in caught)

    return call
