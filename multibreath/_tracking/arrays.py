"""The type of an array in the tracker's state, which tells pydantic how to store it."""

import base64
from typing import Annotated, Any

import numpy as np


class _AsBase64:
    """A vector is stored as little-endian single precision."""

    def __get_pydantic_core_schema__(self, _source: Any, _handler: Any) -> Any:
        from pydantic_core import core_schema

        return core_schema.no_info_after_validator_function(
            _decode, core_schema.str_schema(), serialization=core_schema.plain_serializer_function_ser_schema(_encode)
        )


def _encode(vector: np.ndarray) -> str:
    return base64.b64encode(vector.astype("<f4").tobytes()).decode()


def _decode(text: str) -> np.ndarray:
    vector = np.frombuffer(base64.b64decode(text, validate=True), "<f4").astype(np.float32)
    if not np.isfinite(vector).all():
        raise ValueError("a stored vector is not finite")
    return vector


Array = Annotated[np.ndarray, _AsBase64()]
