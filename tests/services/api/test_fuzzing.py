"""Schemathesis makes requests from the OpenAPI document, valid and not. No notifier runs."""

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from floodglint.common.science.lattice.cell_sets import pack
from floodglint.common.science.lattice.grid import LATTICE
from tests.support.alerts import raise_alert
from tests.support.api import BEARER, DAYS, TOKEN, replay_a_flood, serving

pytestmark = pytest.mark.xdist_group("api-fuzzing")

EXAMPLES = 25
CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]


def test_no_request_is_answered_with_a_server_error(monitor, no_network):
    replay_a_flood(monitor)
    cells = pack(LATTICE.locate([27.5], [68.1]))  # An event without any has no extent.
    raise_alert(monitor, "larkana", "grew", window_end=DAYS[-1], tracked={"cells": cells})
    with serving(monitor, api_token=TOKEN) as client:
        no_network.ports.add(client.base_url.port)
        made = client.post(
            "/v1/subscriptions", json={"name": "a", "url": "https://hooks.test"}, headers=BEARER
        )
        # Random values would nearly all be refused at the door, so some are swapped for real ones.
        real = {
            "day": "latest",
            "date": "2022-08-28",
            "lat": 27.5,
            "lon": 68.1,
            "z": 18,
            "bbox": "68,27,68.5,27.5",
            "after": "thar",
            "item_id": "2022-09-11_67E25N_73E28.5N",
            "event_id": "larkana",
            "alert_id": "larkana2",
            "subscription_id": made.json()["id"],
            "name": "b",
            "url": "https://hooks.test",
            "secret": None,
        }
        schema = schemathesis.openapi.from_dict(client.get("/openapi.json").json())
        operations = [found.ok() for found in schema.get_all_operations()]
        refused = []
        for operation in sorted(operations, key=lambda each: each.method == "delete"):
            if min(fuzz(operation, str(client.base_url), real)) >= 300:
                refused.append(operation.label)
    # Or it would have tried only the door. With no notifier, there is no delivery to resend.
    assert refused == ["POST /v1/deliveries/{delivery_id}/resend"]


def fuzz(operation, base_url, real):
    """Returns the statuses that it was answered with."""
    statuses = set()
    takes_input = any(operation.iter_parameters()) or operation.body
    cases = operation.as_strategy()
    if operation.query or operation.body:
        cases |= operation.as_strategy(generation_mode=schemathesis.GenerationMode.NEGATIVE)

    @settings(
        max_examples=EXAMPLES if takes_input else 1,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(cases, st.booleans())
    def check(case, is_left_random):  # The first example is the plainest, so it gets in.
        for values in (case.path_parameters, case.query, case.body):
            if not is_left_random and isinstance(values, dict):
                values.update({name: real[name] for name in values.keys() & real.keys()})
        answer = case.call_and_validate(base_url=base_url, headers=BEARER, checks=CHECKS)
        statuses.add(answer.status_code)

    check()
    return statuses
