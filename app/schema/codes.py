"""The codes that replies may hold.

The schema lists them beside a plain string, and not as an `enum`: a generated client would refuse a new one.
"""

from typing import Any

from pydantic import Field

WARNINGS = (
    *("implausible_value", "outside_training_range", "sparse_data", "beyond_follow_up"),
    *("implausible_lifetime", "missing_covariate", "typical_donor"),
    *("rarely_transplanted", "rarely_left_waiting", "unusual_mixtures", "contradictory_choices"),
)
_OF_A_BODY = (
    "invalid_json",
    "unknown_parameter",
    "too_deep",
    "too_many_entries",
    "too_many_points",
    "not_supported",
)
_OF_A_FIELD = (
    *(
        "missing_field",
        "unknown_field",
        "invalid_type",
        "invalid_number",
        "missing_value",
        "unknown_category",
    ),
    *("value_out_of_range", "negative_time", "wait_after_alive_time", "time_out_of_range"),
    *("invalid_time_unit", "invalid_horizon", "invalid_level", "implausible_value"),
    *("already_transplanted", "invalid_choice", "invalid_id"),
)
FIELD_ERRORS = (*_OF_A_FIELD, *_OF_A_BODY)
ENTRY_ERRORS = (*_OF_A_FIELD, "duplicate_id", "policy_undefined")
PROBLEMS = (
    *("bad_request", "unauthorized", "host_not_allowed", "origin_not_allowed", "unknown_model", "not_found"),
    *("method_not_allowed", "request_timeout", "body_too_large", "invalid_query", *_OF_A_BODY),
    *("headers_too_large", "internal_error", "no_model", "model_unavailable", "busy", "audit_unavailable"),
)


def listed(meaning: str, codes: tuple[str, ...]) -> dict[str, Any]:
    """What the schema says of a field that holds one of `codes`."""
    known = ", ".join(f"`{code}`" for code in codes)
    return {
        "description": f"{meaning}: {known}. Later releases may add others.",
        "examples": list(codes),
        "x-extensible-enum": list(codes),
    }


def one_of(meaning: str, codes: tuple[str, ...]) -> Any:
    return Field(json_schema_extra=listed(meaning, codes))
