"""Settings, from environment variables that start with `QXCAST_`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

from pydantic import FilePath, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from sqlalchemy import URL

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import FileLimits
from store.database import Database
from workers.urls import checked_broker_url, checked_database_url

_MEBIBYTE = 2**20
_OWNER_ONLY = 0o700

_ROOT_PATH = re.compile(r"(/[\w~-][\w.~-]*)*", re.ASCII)
_ORIGIN = re.compile(r"\*|https?://[\w.:\[\]-]+", re.ASCII)


def _secret(name: str, value: SecretStr | None, file: Path | None) -> str:
    """A setting that is given either itself or, to keep it out of the environment, in a file."""
    if value is not None and file is not None:
        raise InputError("invalid_setting", f"{name} and {name}_FILE are both set: unset one.")
    if file is not None:
        return file.read_text().strip()
    if value is None:
        raise InputError(
            "missing_setting",
            f"{name} is not set. Distributed mode needs QXCAST_DATABASE_URL and "
            "QXCAST_BROKER_URL; embedded mode needs neither, and runs its jobs inside `qxcast serve`.",
        )
    return value.get_secret_value()


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="QXCAST_", env_ignore_empty=True, frozen=True)

    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    database_url_file: FilePath | None = None
    broker_url_file: FilePath | None = None
    data_dir: Path = Path("qxcast-data")
    concurrency: PositiveInt | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    root_path: str = ""
    cors_origins: Annotated[tuple[str, ...], NoDecode] = ()
    keep_alive_seconds: PositiveInt = 75
    """Longer than the 60 s for which most proxies keep a connection, so that they close it and we do not."""

    lease_seconds: PositiveFloat = 15
    database_timeout_seconds: PositiveFloat = 5
    cache_bytes: PositiveInt = 256 * _MEBIBYTE
    paths_file_bytes: PositiveInt = 2048 * _MEBIBYTE
    heavy_process: bool = True
    heavy_threads: PositiveInt = 4

    max_upload_bytes: PositiveInt = 64 * _MEBIBYTE
    max_unpacked_bytes: PositiveInt = FileLimits.unpacked_bytes
    max_age: PositiveInt = FileLimits.age
    max_years: PositiveInt = FileLimits.years
    max_cells: PositiveInt = FileLimits.cells
    max_paths: PositiveInt = 100_000
    max_replicates: PositiveInt = 20_000
    max_horizon: PositiveInt = 200
    max_policies: PositiveInt = 1_000_000
    max_prices: PositiveInt = 10_000
    max_waiting_jobs: PositiveInt = 1000
    max_heavy_requests: PositiveInt = 16
    max_read_work: PositiveInt = 200_000_000
    max_read_seconds: PositiveFloat = 60
    max_job_work: PositiveInt = 2_000_000_000
    max_job_seconds: PositiveFloat = 3600
    max_stored_values: PositiveInt = 150_000_000

    @field_validator("root_path")
    @classmethod
    def _plain_path(cls, path: str) -> str:
        path = path.removesuffix("/")
        if not _ROOT_PATH.fullmatch(path):
            raise ValueError("QXCAST_ROOT_PATH must be a plain path, such as /mortality")
        return path

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _list_of_origins(cls, origins: str | Sequence[str]) -> list[str]:
        """As a browser sends them: in lower case, and without a last slash."""
        if isinstance(origins, str):
            origins = origins.split(",")
        origins = [origin.strip().lower().removesuffix("/") for origin in origins]
        if not all(_ORIGIN.fullmatch(origin) for origin in origins):
            raise ValueError("QXCAST_CORS_ORIGINS must be *, or origins such as https://a.example,https://b.example")
        return origins

    @property
    def is_embedded(self) -> bool:
        return not any([self.database_url, self.database_url_file, self.broker_url, self.broker_url_file])

    @property
    def file_limits(self) -> FileLimits:
        return FileLimits(
            unpacked_bytes=self.max_unpacked_bytes,
            cells=self.max_cells,
            years=self.max_years,
            age=self.max_age,
        )

    def url_of(self, server: Literal["database", "broker"]) -> str:
        """A URL that distributed mode needs, with its password."""
        if server == "database":
            return checked_database_url(_secret("QXCAST_DATABASE_URL", self.database_url, self.database_url_file))
        return checked_broker_url(_secret("QXCAST_BROKER_URL", self.broker_url, self.broker_url_file))

    def database(self) -> Database:
        """A new pool of connections. In embedded mode, this makes the data folder if it is missing."""
        if not self.is_embedded:
            from store.migrating import latest_revision  # An embedded worker is spared the import of Alembic.

            return Database(self.url_of("database"), self.database_timeout_seconds, latest_revision())
        self.data_dir.mkdir(mode=_OWNER_ONLY, parents=True, exist_ok=True)
        url = URL.create("sqlite", database=str(self.data_dir / "qxcast.db"))
        return Database(url, self.database_timeout_seconds)

    def limit(self, name: str, value: float, what: str, field: str | None = None) -> None:
        """Refuse `value`, a number of `what`, if it is over the setting `max_<name>`."""
        most = getattr(self, f"max_{name}")
        if value > most:
            raise InputError(
                "limit_exceeded",
                f"This asks for {value:,} {what}, and the limit is {most:,}. Ask for less, or have the operator "
                f"raise QXCAST_MAX_{name.upper()}.",
                field=field,
            )
