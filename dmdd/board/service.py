"""The service's tables in a board file: [mqtt] and [outbox]."""

from typing import Literal

from pydantic import (
    Field,
    field_validator,
)

from dmdd.files.settings import Settings
from dmdd.net.settings import BrokerSettings


class MqttSettings(BrokerSettings):
    protocol: Literal["auto", "5", "3.1.1"] = Field(
        "auto", description="`auto` tries MQTT 5 first. Only 5 tells of a message an ACL refuses."
    )
    telemetry_period_s: float = Field(
        5, ge=0.25, le=3600, description="Time between telemetry messages. Changes go at once."
    )
    life_period_s: float = Field(240, ge=1, le=86_400, description="Time between life messages.")
    keepalive_s: int = Field(
        30, ge=2, le=3600, description="A broker that owes an answer this long counts as gone."
    )
    retry_max_s: float = Field(
        30, ge=0.1, le=3600, description="The longest wait between attempts to connect."
    )

    @field_validator("protocol", mode="before")
    @classmethod
    def _read_version(cls, protocol: object) -> object:
        return "5" if protocol in (5, "5.0") else protocol


class OutboxSettings(Settings):
    max_megabytes: float = Field(
        64, ge=2, le=100_000, description="Its size on disk. The oldest telemetry goes first."
    )
    flush_s: float = Field(
        30,
        ge=0.1,
        le=600,
        description="Unsent telemetry is saved this often, so a power cut can take this much.",
    )
    drain_per_s: float = Field(
        50, ge=1, le=100_000, description="The most backlog messages sent in a second."
    )
