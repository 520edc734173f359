"""What the US registries' files call things, and how their codes become covariates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from model_store.errors import InputError, worded
from training.reading.findings import Findings, Use
from training.reading.layouts.removals import RemovalCodes
from training.reading.options import suggestion
from training.reading.values.categories import read_categories
from training.reading.values.numbers import read_numbers, require_numbers

DIALYSIS_YEARS = "dialysis_years"


@dataclass(frozen=True)
class Number:
    column: str
    divisor: float = 1.0

    def read(self, findings: Findings, key: str) -> pl.Series:
        values = require_numbers(findings, key, read_numbers(findings, key, "measurement"))
        return pl.Series(values / self.divisor, nan_to_null=True)


@dataclass(frozen=True)
class Percentage:
    """A fraction in the file."""

    column: str

    def read(self, findings: Findings, key: str) -> pl.Series:
        values = require_numbers(findings, key, read_numbers(findings, key, "measurement"))
        findings.unreadable(
            key, values > 1, "above 1, but the registry keeps it as a fraction. Divide it by 100."
        )
        return pl.Series(np.round(values * 100, 10), nan_to_null=True)


@dataclass(frozen=True)
class Codes:
    """The registry's own codes as categories or, with `meanings`, what they stand for."""

    column: str
    meanings: Mapping[str, str] | None = None
    unknown: tuple[str, ...] = ("998", "U")

    def read(self, findings: Findings, key: str) -> pl.Series:
        findings.table.labels.pop(key, None)
        codes = read_categories(findings, key)
        codes = codes.set(codes.str.to_uppercase().is_in(self.unknown).fill_null(False), None)
        if self.meanings is None:
            return codes
        meant = codes.str.to_uppercase().replace_strict(self.meanings, default=None, return_dtype=pl.String)
        cause = f"none of the registry's codes ({', '.join(self.meanings)}). Correct the cell, or empty it."
        findings.unreadable(key, (meant.is_null() & codes.is_not_null()).to_numpy(), cause)
        return meant


YES_NO = {"Y": "yes", "N": "no", "1": "yes", "0": "no"}
_DIABETES = {"1": "no", **dict.fromkeys("2345", "yes")}
_ANY = {"0": "no", **dict.fromkeys("123456789", "yes")}


class DonorColumns(NamedTuple):
    """Those from which the donor's risk index is computed."""

    age: str
    height: str
    weight: str
    creatinine: str
    hypertension: str
    diabetes: str
    cause_of_death: str
    circulatory_death: str


class GraftColumns(NamedTuple):
    """Those that are read beside the one that the user names, where the extract has them."""

    failed: tuple[str, ...]
    second_transplant: str
    last_seen: str
    lost: str | None = None  # says 1 if the graft was, by failure or by death
    working_at_death: str | None = None

    @property
    def columns(self) -> list[str]:
        return [*self.failed, *filter(None, self[1:])]


@dataclass(frozen=True)
class StatusHistory:
    """The file of each registration's changes. It names them as the main file does."""

    date: str
    status: str
    covariates: Mapping[str, Number | Percentage]
    # One of these puts the rows of one day in order.
    end_date: str | None = None
    time_of_day: str | None = None
    without_status: str | None = None  # a file of the same shape that has only covariates

    @property
    def columns(self) -> list[str]:
        own = filter(None, (self.date, self.status, self.end_date, self.time_of_day))
        return [*own, *(covariate.column for covariate in self.covariates.values())]


@dataclass(frozen=True)
class Preset:
    person: str
    registration: str
    listed: str
    transplanted: str
    removed: str
    removal_code: str
    linked_deaths: tuple[str, ...]  # known after removal from the list too
    reported_deaths: tuple[str, ...]
    follow_up: tuple[str, ...]
    dialysis: str
    covariates: Mapping[str, Number | Percentage | Codes]
    removals: RemovalCodes
    history: StatusHistory
    donor: DonorColumns
    grafts: GraftColumns
    graft_organs: str | None = None  # lists the organs of the transplant
    multi_organ: str | None = None  # says yes if there were several
    of_transplants: str | None = None  # the table that has those columns and the donor's, if another does
    organ: str = "WL_ORG"
    donor_type: str = "DON_TY"

    @property
    def columns(self) -> list[str]:
        return [
            *(
                self.person,
                self.registration,
                self.listed,
                self.transplanted,
                self.removed,
                self.removal_code,
            ),
            *(
                *self.linked_deaths,
                *self.reported_deaths,
                *self.follow_up,
                self.dialysis,
                self.organ,
                self.donor_type,
            ),
            *filter(None, (self.graft_organs, self.multi_organ)),
            *(covariate.column for covariate in self.covariates.values()),
        ]

    def names(self, rename: Mapping[str, str]) -> dict[str, str]:
        """What this extract calls each of the usual columns."""
        known = [*self.columns, *self.history.columns, *self.donor, *self.grafts.columns]
        for usual in rename:
            if usual.upper() not in known:
                raise InputError(
                    worded("{--rename}: the preset has no column '{}'.{}", usual, suggestion(usual, known))
                )
        return {name: name for name in known} | {usual.upper(): own for usual, own in rename.items()}

    def graft_names(self, rename: Mapping[str, str]) -> dict[str, str]:
        return {usual: own for usual, own in self.names(rename).items() if usual in self.grafts.columns}

    def names_to_read(self, rename: Mapping[str, str], *, with_donor: bool) -> list[str]:
        """Those of the main file."""
        names = self.names(rename)
        return [names[usual] for usual in (*self.columns, *(self.donor if with_donor else ()))]

    @property
    def how_to_add(self) -> str:
        """The mend for a column of the transplant or the donor that the extract lacks."""
        if not self.of_transplants:
            return "Add it to the file"
        table = f"the table of transplants ({self.of_transplants} for kidneys)"
        return f"Left-join it from {table} by {self.registration}"

    def read_covariate(self, findings: Findings, name: str, key: str) -> pl.Series:
        column = self.covariates[name].read(findings, key)
        findings.uses[key] = Use.of_covariate(f"covariate {name}", column)
        return column


PRESETS = {
    "srtr": Preset(
        person="PERS_ID",
        registration="PX_ID",
        listed="CAN_LISTING_DT",
        transplanted="REC_TX_DT",
        removed="CAN_REM_DT",
        removal_code="CAN_REM_CD",
        linked_deaths=("PERS_OPTN_DEATH_DT", "PERS_SSA_DEATH_DT"),
        reported_deaths=("CAN_DEATH_DT", "TFL_DEATH_DT", "PERS_RESTRICT_DEATH_DT"),
        follow_up=("CAN_ENDWLFU", "TFL_ENDTXFU"),
        dialysis="CAN_DIAL_DT",
        removals=RemovalCodes(),
        graft_organs="REC_TX_ORG_TY",
        of_transplants="TX_KI",
        grafts=GraftColumns(("TFL_GRAFT_DT", "REC_FAIL_DT"), "PERS_RETX", "TFL_LAFUDATE"),
        history=StatusHistory(
            "CANHX_BEGIN_DT",
            "CANHX_STAT_CD",
            {"cpra": Percentage("CANHX_CPRA")},
            end_date="CANHX_END_DT",
            without_status="PRA_HIST",
        ),
        donor=DonorColumns(
            *("DON_AGE", "DON_HGT_CM", "DON_WGT_KG", "DON_CREAT"),
            *("DON_HIST_HYPERTEN", "DON_HIST_DIAB", "DON_CAD_DON_COD", "DON_NON_HR_BEAT"),
        ),
        covariates={
            "age": Number("CAN_AGE_IN_MONTHS_AT_LISTING", divisor=12),
            "sex": Codes("CAN_GENDER"),
            "race": Codes("CAN_RACE"),
            "insurance": Codes("CAN_PRIMARY_PAY", unknown=("15", "998", "U")),
            "bmi": Number("CAN_BMI"),
            "diagnosis": Codes("CAN_DGN"),
            "peak_pra": Number("CAN_INIT_SRTR_PEAK_PRA"),
            "cpra": Percentage("CANHX_CPRA"),
            "malignancy": Codes("CAN_MALIG", YES_NO),
            "diabetes": Codes("CAN_DIAB_TY", _DIABETES),
            "previous_transplant": Codes("CAN_PREV_TX", YES_NO),
            "max_cold_time": Number("CAN_MAX_COLD_TM"),
        },
    ),
    "star": Preset(
        person="PT_CODE",
        registration="WL_ID_CODE",
        listed="INIT_DATE",
        transplanted="TX_DATE",
        removed="END_DATE",
        removal_code="REM_CD",
        linked_deaths=("COMPOSITE_DEATH_DATE",),
        reported_deaths=(),
        follow_up=("END_DATE", "PX_STAT_DATE"),
        dialysis="DIALYSIS_DATE",
        removals=RemovalCodes(
            older_transplant=(2,),
            other_centre=(3, 14),
            other_registration=(41, 43, 44),
            followed_on=(*RemovalCodes.followed_on, 40, 42, 45),
        ),
        multi_organ="MULTIORG",
        grafts=GraftColumns(("FAILDATE_KI",), "RETXDATE_KI", "PX_STAT_DATE", "GSTATUS_KI", "DWFG_KI"),
        history=StatusHistory(
            "CHG_DATE", "UNOS_CAND_STAT_CD", {"cpra": Number("CPRA")}, time_of_day="CHG_TIME"
        ),
        donor=DonorColumns(
            *("AGE_DON", "HGT_CM_DON_CALC", "WGT_KG_DON_CALC", "CREAT_DON"),
            *("HIST_HYPERTENS_DON", "HIST_DIABETES_DON", "COD_CAD_DON", "NON_HRT_DON"),
        ),
        covariates={
            "age": Number("INIT_AGE"),
            "sex": Codes("GENDER"),
            "race": Codes("ETHCAT"),
            "insurance": Codes("PRI_PAYMENT_TCR_KI"),
            "bmi": Number("INIT_BMI_CALC"),
            "diagnosis": Codes("DGN_TCR"),
            "peak_pra": Number("INIT_PEAK_PRA"),
            "cpra": Number("INIT_CPRA"),
            "malignancy": Codes("MALIG_TCR_KI", YES_NO),
            "diabetes": Codes("DIAB", _DIABETES),
            "previous_transplant": Codes("NUM_PREV_TX", _ANY),
        },
    ),
}
