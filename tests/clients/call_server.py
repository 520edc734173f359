"""Call every /v1 route of a live server through the generated client. scripts/check-clients.sh runs this."""

import os
import sys
from math import isclose

from gain_client import AuthenticatedClient, models
from gain_client.api.estimates import (
    estimate_gain,
    estimate_gain_batch,
    estimate_gain_curve,
    estimate_gain_surface,
    estimate_offer,
    estimate_survival,
    explain_gain,
    rank_candidates,
)
from gain_client.api.models import get_model, list_models
from gain_client.api.service import check_ready

url = sys.argv[1]
client = AuthenticatedClient(url, token=os.environ["API_KEY"], raise_on_unexpected_status=True)
patient = models.Patient(age=61, bmi=None, diabetes="diabetic", blood_group="A-")
query = models.Query(patient=patient, alive_time=2)
impossible = models.Query(patient=patient, alive_time=2, waiting_time=3)

card = get_model.sync(client=client)
assert card.time_unit == "years"
assert [entry.version for entry in list_models.sync(client=client).versions] == [card.model]
assert check_ready.sync(client=client).model == card.model

answer = estimate_gain.sync(client=client, body=query, model=card.model)
labelled = models.Query(patient=patient, alive_time=2, id=17)
assert estimate_gain.sync(client=client, body=labelled).id == 17
gain = answer.gain
assert gain.lower < gain.estimate < gain.upper
assert ("missing_covariate", ["bmi"]) in [(warning.code, warning.fields) for warning in answer.warnings]
assert answer.model_warnings == card.model_warnings
assert models.Notice.from_dict({"code": "a_later_code", "message": "", "more": 1}).code == "a_later_code"
in_months = estimate_gain.sync(
    client=client, body=models.Query(patient=patient, alive_time=24, time_unit="months")
)
assert isclose(in_months.gain.estimate, 12 * gain.estimate)

lifetime = models.BatchQuery(patient=patient, alive_time=2, horizon="lifetime", id="x")
batch = estimate_gain_batch.sync(client=client, body=models.BatchRequest([query, impossible, lifetime]))
assert isclose(batch.results[0].gain.estimate, gain.estimate)
assert batch.results[1].error.code == "wait_after_alive_time"
assert (batch.results[2].id, batch.results[2].horizon) == ("x", "lifetime")

curve = estimate_gain_curve.sync(client=client, body=models.CurveRequest(patient=patient, alive_times=[1, 2]))
assert isclose(curve.points[1].gain.estimate, gain.estimate)
assert curve.points[1].simultaneous.lower < gain.lower
surface = estimate_gain_surface.sync(
    client=client, body=models.SurfaceRequest(patient=patient, alive_times=[2])
)
assert isclose(surface.points[0].gain.estimate, gain.estimate)
survival = estimate_survival.sync(client=client, body=models.SurvivalRequest(patient=patient, alive_time=2))
assert 0 < survival.curve[-1].with_transplant.estimate < 1

candidates = [
    models.Candidate(id=label, patient=patient, alive_time=time) for label, time in ((7, 2), ("x", -1))
]
ranking = rank_candidates.sync(client=client, body=models.RankRequest(candidates=candidates))
assert [entry.id for entry in ranking.ranking] == [7]
assert isclose(ranking.ranking[0].gain.estimate, gain.estimate)
assert [(error.id, error.code) for error in ranking.errors] == [("x", "negative_time")]

donor = models.Donor(kdri=2.1)
offer = estimate_offer.sync(
    client=client, body=models.OfferRequest(patient=patient, alive_time=2, donor=donor)
)
assert (card.offers, [covariate.name for covariate in card.donor_covariates]) == (True, ["kdri"])
assert isclose(offer.advantage.estimate, offer.with_transplant.estimate - offer.staying_listed.estimate)
assert "typical_donor" not in [warning.code for warning in offer.warnings]
organs = models.BatchRequest([models.BatchQuery(patient=patient, alive_time=2, donor=donor)], offers=True)
by_advantage = models.RankRequest(candidates=candidates, donor=donor, by="advantage")
for entry in (
    estimate_gain_batch.sync(client=client, body=organs).results[0],
    rank_candidates.sync(client=client, body=by_advantage).ranking[0],
):
    assert isclose(entry.advantage.estimate, offer.advantage.estimate)
staying = estimate_survival.sync(
    client=client, body=models.SurvivalRequest(patient=patient, alive_time=2, offers=True)
)
assert isclose(staying.curve[-1].chance_of_transplant.estimate, offer.chance_of_transplant.estimate)
assert staying.medians.without_transplant.lower < staying.medians.without_transplant.estimate

younger = models.Patient(age=35, bmi=None, diabetes="diabetic", blood_group="A-")
why = explain_gain.sync(
    client=client,
    body=models.ExplainRequest(patient=patient, alive_time=2, reference=younger, reference_donor=donor),
)
assert why.exact
assert {part.covariate for part in why.contributions if part.gain} <= {"age", "kdri"}
assert isclose(why.reference_gain + sum(part.gain for part in why.contributions), gain.estimate)

refusal = estimate_gain.sync(client=client, body=impossible)
assert isinstance(refusal, models.Problem)
assert [error.field for error in refusal.errors] == ["waiting_time"]
assert estimate_gain.sync(client=client, body=query, model="none").code == "unknown_model"
assert get_model.sync(client=AuthenticatedClient(url, token="wrong")).code == "unauthorized"

print(f"The generated client got a gain of {gain.estimate:.3f} years on every route.")
