"""A logger: one clock and many channels, which any number of joints may read."""

from collections.abc import Iterable
from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from shm_connectors.batch import Values
from shm_connectors.errors import InputError
from shm_connectors.files.table import ReadOptions
from shm_connectors.files.zones import zone_named
from shm_connectors.raw_gauges import (
    SILICA_GAUGE_FACTOR,
    SILICA_SHIFT_PER_DEGC,
    VOLTS_PER_VOLT,
    Bridge,
    Floats,
    bridge_strain,
    grating_strain,
)
from shm_connectors.units import conversion, quantity_of
from shm_service.joints.registration import Document, Name, Text

MAX_LOGGER_CHANNELS = 2000
_Number = Annotated[float, Field(ge=-1e15, le=1e15)]


def nearest(name: str, known: Iterable[str]) -> str:
    """Advice to end a refusal with: the closest of the known names, or the first few."""
    folded = {each.casefold(): each for each in known}
    if close := get_close_matches(name.casefold(), folded, n=1, cutoff=0.5):
        return f"; did you mean {folded[close[0]]!r}?"
    listed = ", ".join(list(folded.values())[:8]) + ", …" * (len(folded) > 8)
    return f"; there are {listed}" if folded else ""


class Scaling(Document):
    """How a channel's stored number becomes a measurement: `scale` · raw + `offset`, in `unit`."""

    unit: Name | None = None
    scale: _Number = 1.0
    offset: _Number = 0.0
    bridge: Bridge | None = Field(None, description="Turns mV/V into strain.")
    gauge_factor: float | None = Field(None, ge=1e-3, le=1e3)
    poisson: float = Field(0.3, ge=0, le=1)
    wavelength_nm: float | None = Field(
        None, ge=100, le=1e4, description="A fibre grating's, unstrained and at `reference_degc`."
    )
    measures: Literal["strain", "temperature"] = Field("strain", description="Of a grating.")
    temperature: Name | None = Field(None, description="The channel that compensates a grating.")
    shift_per_degc: float = Field(SILICA_SHIFT_PER_DEGC, gt=0, le=1e-3, description="Δλ/λ.")
    reference_degc: float = Field(20.0, ge=-273, le=1000)

    @model_validator(mode="after")
    def _fields_suit_the_unit(self) -> Self:
        unit, is_grating = (self.unit or "").casefold(), self.wavelength_nm is not None
        if self.scale == 0:
            raise ValueError("a scale of 0 would hide every reading")
        if self.bridge and not (unit in VOLTS_PER_VOLT and self.gauge_factor and not is_grating):
            raise ValueError("a bridge needs a gauge_factor, and the unit mV/V, uV/V or V/V")
        if is_grating and unit != "nm":
            raise ValueError("a grating's wavelength_nm goes with the unit nm")
        if self.gauge_factor and not (self.bridge or is_grating):
            raise ValueError("a gauge_factor needs a bridge, such as quarter, or a wavelength_nm")
        if (self.temperature or self.measures != "strain") and not is_grating:
            raise ValueError("temperature and measures apply to a grating; give its wavelength_nm")
        if self.temperature and self.measures == "temperature":
            raise ValueError("a grating that measures temperature needs no temperature channel")
        return self

    @property
    def measured_unit(self) -> str | None:
        """The unit of what `measured` gives."""
        if self.measures == "temperature":
            return "degC"
        return "ue" if self.bridge or self.wavelength_nm else self.unit

    @property
    def is_scaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    def measured(self, raw: Values, degc: Floats | None = None) -> Values:
        """`degc` is the temperature that compensates a grating, on the same rows."""
        if not (self.is_scaled or self.bridge or self.wavelength_nm):
            return raw
        with np.errstate(over="ignore", invalid="ignore"):
            values = self.scale * raw.astype(np.float64) + self.offset
            if self.bridge and self.gauge_factor:
                ratio = values * VOLTS_PER_VOLT[(self.unit or "").casefold()]
                values = bridge_strain(ratio, self.bridge, self.gauge_factor, self.poisson)
            elif self.wavelength_nm and self.measures == "temperature":
                shift = values / self.wavelength_nm - 1
                values = self.reference_degc + shift / self.shift_per_degc
            elif self.wavelength_nm:
                thermal = 0 if degc is None else self.shift_per_degc * (degc - self.reference_degc)
                factor = self.gauge_factor or SILICA_GAUGE_FACTOR
                values = grating_strain(values, self.wavelength_nm, factor, thermal)
        # An absurd reading stays absurd, but finite.
        return np.asarray(values.clip(-1e300, 1e300))

    def degc(self, raw: Values) -> Floats:
        return conversion("temperature", self.measured_unit).apply(self.measured(raw))


class LoggerChannel(Scaling):
    column: Name | None = Field(None, description="Its heading in files, if not its own name.")
    description: Text = ""

    @property
    def scaling(self) -> Scaling:
        return Scaling(**self.model_dump(include=set(Scaling.model_fields)))


class FileOptions(Document):
    """How the logger's files are read. These are the options of `shm import`."""

    encoding: Name | None = None
    separator: Annotated[str, Field(max_length=10)] | None = None
    decimal: Literal[".", ","] | None = None
    part: Name | None = None
    missing: tuple[Name, ...] = Field((), max_length=20)
    skip_bad: bool = False
    time: Name | None = None
    time_unit: Name | None = None
    timezone: Name | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    start: Name | None = None
    rate: float | None = Field(None, ge=1e-9, le=1e9)

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        try:
            zone_named(name or "UTC")
        except InputError as error:
            raise ValueError(error.message) from None
        return name

    def under(self, given: ReadOptions) -> ReadOptions:
        """These options, wherever a command or a request gives none of its own."""
        own = {
            _READ_OPTIONS.get(name, name): getattr(self, name) for name in FileOptions.model_fields
        }
        chosen = {name: getattr(given, name) or value for name, value in own.items()}
        return replace(given, **chosen)

    @staticmethod
    def stated_in(options: ReadOptions) -> dict[str, object]:
        found = {
            name: getattr(options, _READ_OPTIONS.get(name, name))
            for name in FileOptions.model_fields
        }
        return {name: value for name, value in found.items() if value}


_READ_OPTIONS = {"time": "time_column", "rate": "rate_hz"}


class LoggerSetup(FileOptions):
    """A logger as a site file gives it."""

    description: Text = ""
    interval_s: float | None = Field(
        None,
        gt=0,
        le=86_400,
        description="Between the samples of a slow logger, for joints that read two loggers.",
    )
    channels: dict[Name, LoggerChannel] = Field(min_length=1, max_length=MAX_LOGGER_CHANNELS)

    def check(self) -> None:
        """Refuse, by field, a channel that does not fit the others."""
        for name, channel in self.channels.items():
            if (wanted := channel.temperature) is None:
                continue
            field = f"channels.{name}.temperature"
            if wanted not in self.channels:
                advice = nearest(wanted, self.channels)
                raise InputError(f"the logger has no channel {wanted!r}{advice}", field)
            if quantity_of(self.channels[wanted].measured_unit or "") != "temperature":
                raise InputError(f"{wanted!r} does not measure a temperature", field)


class LoggerSpec(LoggerSetup):
    structure: Name


parse_logger = lru_cache(maxsize=256)(LoggerSpec.model_validate_json)
