"""The service's options. Each is also a TRANSPLANT_GAIN_* environment variable."""

import re
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from model_store.errors import InputError

PREFIX = "TRANSPLANT_GAIN_"

_ORIGIN = re.compile(r"\*|https?://[^/\s*]+")
_HOST = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]*|\[[0-9A-Fa-f:.]+\]")
_PATH = re.compile(r"(/(?!\.\.?(/|$))[A-Za-z0-9._~-]+)*")


def comma_separated(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    store: Path = Path("models")
    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    workers: int = Field(default=1, ge=1, le=256)
    root_path: str = ""
    policies: Path | None = None

    api_keys: SecretStr | None = None
    api_keys_file: Path | None = None
    allow_anonymous: bool = False
    allowed_hosts: str = ""
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_client_ca: Path | None = None
    cors_origins: str = ""

    max_body_mb: int = Field(default=128, ge=1)
    max_large_requests: int = Field(default=2, ge=1, le=64)

    audit_log: Path | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, level: object) -> object:
        return level.lower() if isinstance(level, str) else level

    @field_validator("cors_origins")
    @classmethod
    def _origins(cls, origins: str) -> str:
        if not all(_ORIGIN.fullmatch(origin) for origin in comma_separated(origins)):
            raise ValueError("each origin is a scheme and a host with no path, like https://ehr.example.org")
        return origins

    @field_validator("allowed_hosts")
    @classmethod
    def _hosts(cls, hosts: str) -> str:
        if not all(_HOST.fullmatch(host) for host in comma_separated(hosts)):
            raise ValueError("each is a host name with no scheme, port or wildcard, like gain.example.org")
        return ",".join(comma_separated(hosts))

    @field_validator("root_path")
    @classmethod
    def _prefix(cls, path: str) -> str:
        if not _PATH.fullmatch(path := path.removesuffix("/")):
            raise ValueError("it is a path of letters, digits and ._~- that starts with a slash, like /gain")
        return path


def load_settings(**options: Any) -> Settings:
    """The options that are not None, over the environment, over the defaults."""
    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        faults = [
            f"--{name.replace('_', '-')} ({PREFIX}{name.upper()}): {message.removeprefix('Value error, ')}"
            for name, message in ((str(fault["loc"][0]), fault["msg"]) for fault in error.errors())
        ]
        raise InputError("\n".join(faults)) from None
