"""The base of every table in a board file or profile."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Percent = Annotated[float, Field(ge=0, le=100)]


class Settings(BaseModel):
    """Refuses unknown keys and `nan`. A field's `description` is its entry in the reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        # Building schemas on first use keeps the guard's start short.
        defer_build=True,
    )
