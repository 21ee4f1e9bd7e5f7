"""A joint's registration, made from what a file holds."""

from typing import Any

from pydantic import ValidationError

from shm_connectors.errors import InputError
from shm_service.joints.registration import JointSpec


def joint_spec(document: dict[str, Any]) -> JointSpec:
    try:
        return JointSpec.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"].removeprefix("Value error, ")
        raise InputError(message, ".".join(map(str, first["loc"]))) from None
