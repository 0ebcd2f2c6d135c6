"""A temporary QCFractal server with a compute manager, on this machine only."""

import os
import tempfile
import uuid
from contextlib import contextmanager

from qcfractal.config import DatabaseConfig
from qcfractal.postgres_harness import PostgresHarness
from qcfractal.snowflake import FractalSnowflake


@contextmanager
def temporary_server():
    """It starts its own PostgreSQL, unless QCPDFT_POSTGRES_PORT names one that runs: root may not start any."""
    with tempfile.TemporaryDirectory() as folder:
        database = None
        if port := os.environ.get("QCPDFT_POSTGRES_PORT"):
            login = {"host": "127.0.0.1", "port": int(port), "username": "postgres", "password": "unused"}
            database = DatabaseConfig(
                base_folder=folder, database_name=f"qcpdft_{uuid.uuid4().hex}", own=False, **login
            )
            PostgresHarness(database).create_database(True)
        with FractalSnowflake(
            database_config=database, extra_config={"service_frequency": 2}, host="127.0.0.1"
        ) as server:
            yield server
