"""The `[pv]`, `[wind]` and `[hydro]` tables."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hres_opt.schema.base import Conflict, Table, key, refuse
from hres_opt.schema.priced import Placed, Sized
from hres_opt.schema.sources import Amount, Label, Output, Series

CURVE_KEYS = ("curve", "cut_in_m_s", "rated_m_s", "cut_out_m_s")
Points = Annotated[tuple[tuple[Amount, float], ...], Field(min_length=2)]
PEAK_SHARES = (0.5, 1.5)  # of `unit_kw`, between which a power curve must peak


class CurveFile(Table):
    """A power curve in a file: a column of speeds, and one of powers."""

    file: str = key(..., "", "File to read, relative to the model file.", min_length=1)
    column: Label | None = key(None, "", "Column of the powers, if there are several.")
    unit: str | None = key(None, "", "Unit of the powers. Default: as the header says.")
    sheet: Label | None = key(None, "", "Sheet of a workbook, or array of a MATLAB or NumPy file.")
    encoding: str | None = key(None, "", "Code page, such as `cp1251`. Default: detected.")
    decimal: Literal[".", ","] | None = key(None, "", "Decimal mark. Default: detected.")


class Renewable(Placed, Sized):
    """A source whose output the weather sets."""

    unit_kw: float = key(..., "kW", "Rated power of one unit.", gt=0)
    output: Output | None = key(
        None, "kW/kW", "Output per rated kW. Without it, output comes from [weather]."
    )
    co2_kg_per_kwh: float = key(0.0, "kg/kWh", "Life-cycle CO2-equivalent of output.", ge=0)
    om_per_kwh: float = key(0.0, "money/kWh", "Upkeep for each kWh of output, used or not.", ge=0)

    @classmethod
    def physics_keys(cls) -> set[str]:
        """The keys that turn weather into output."""
        return set(cls.model_fields) - set(Renewable.model_fields)

    @classmethod
    def displaced_by(cls, changes: Mapping[str, Any], old: Mapping[str, Any]) -> set[str]:
        """The keys that no longer apply once a case or an override makes these changes."""
        if changes.get("output") is not None:
            return cls.physics_keys()
        return set(CURVE_KEYS) if changes.get("power_curve") is not None else set()

    def given(self, *keys: str) -> list[str]:
        return [name for name in keys if name in self.model_fields_set]

    @model_validator(mode="after")
    def _has_physics_or_output(self) -> Self:
        if self.output is not None and (idle := self.given(*sorted(self.physics_keys()))):
            text = f"output is used as it is, so {', '.join(idle)} would have no effect."
            refuse([Conflict(f"{text} Remove one or the other.")])
        return self


class Pv(Renewable):
    """`[pv]`: solar panels."""

    derating: float = key(1.0, "", "Share left after dust, wiring and other losses.", gt=0, le=1)
    temperature_coefficient: float = key(
        0.0, "1/°C", "Change of power with cell temperature; -0.4%/°C is -0.004.", ge=-0.02, le=0
    )
    noct_c: float = key(45.0, "°C", "Nominal operating cell temperature.", ge=20, le=80)
    efficiency: float = key(
        0.0, "", "Module efficiency, if the power drawn is to cool the cell.", ge=0, le=0.5
    )
    low_light_w_m2: float = key(
        0.0, "W/m²", "Below this irradiance, output falls with its square.", ge=0, le=1000
    )
    tilt_deg: float | None = key(
        None, "°", "Slope of the panels. Default: the plane of the weather file.", ge=0, le=90
    )
    azimuth_deg: float | None = key(
        None, "°", "Where they face: 90 east, 180 south. Default: the equator.", ge=0, le=360
    )
    albedo: float = key(0.2, "", "Share of light that the ground reflects.", ge=0, le=1)

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        needs = {
            "temperature_coefficient": ("noct_c", "efficiency"),
            "tilt_deg": ("azimuth_deg", "albedo"),
        }
        refuse(
            [
                Conflict(
                    f"{name} has no effect without {needed}. Add that, or remove {name}.", needed
                )
                for needed, names in needs.items()
                for name in self.given(*names)
                if not self.given(needed)
            ]
        )
        return self


class Wind(Renewable):
    """`[wind]`: turbines."""

    hub_height_m: float | None = key(
        None, "m", "Height of the hub. Default: that of the wind data.", gt=0, le=300
    )
    shear_exponent: float = key(1 / 7, "", "Exponent of the power law of height.", ge=0, le=1)
    curve: Literal["cubic", "linear"] = key(
        "cubic", "", "Shape of the power curve between cut-in and rated speed."
    )
    cut_in_m_s: float = key(3.0, "m/s", "Speed at which output starts.", ge=0, le=20)
    rated_m_s: float = key(12.0, "m/s", "Speed at which it reaches `unit_kw`.", gt=0, le=40)
    cut_out_m_s: float = key(25.0, "m/s", "Speed above which it stops.", gt=0, le=100)
    power_curve: Points | CurveFile | None = key(
        None, "m/s, kW", "`[speed, power]` points of one unit, or a file, in place of `curve`."
    )
    air_density_kg_m3: float | Literal["site"] = key(
        1.225, "kg/m³", 'Air density, or "site" to derive it from altitude and temperature.'
    )
    density_correction: Literal["speed", "power"] = key(
        "speed", "", "Whether thin air lowers the effective wind speed, or all of the power."
    )
    derating: float = key(1.0, "", "Share left after wake, wiring and other losses.", gt=0, le=1)

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        faults = []
        if self.power_curve is not None and (idle := self.given(*CURVE_KEYS)):
            faults.append(Conflict(f"power_curve takes the place of {', '.join(idle)}. Keep one."))
        if isinstance(self.power_curve, tuple):
            if any(left[0] >= right[0] for left, right in pairwise(self.power_curve)):
                faults.append(Conflict("power_curve needs [speed, power] points in rising speed."))
            peak_kw = max(power for _, power in self.power_curve)
            if not PEAK_SHARES[0] <= peak_kw / self.unit_kw <= PEAK_SHARES[1]:
                text = f"power_curve peaks at {peak_kw:g} kW, but unit_kw = {self.unit_kw:g}."
                faults.append(Conflict(f"{text} Give the power of one unit, in kW.", "unit_kw"))
        elif self.power_curve is None and not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            text = (
                f"speeds must rise from cut_in_m_s = {self.cut_in_m_s:g} through rated_m_s = "
                f"{self.rated_m_s:g} to cut_out_m_s = {self.cut_out_m_s:g}."
            )
            faults.append(Conflict(text, *CURVE_KEYS[1:]))
        if self.air_density_kg_m3 != "site" and not 0.4 <= self.air_density_kg_m3 <= 1.7:
            faults.append(Conflict('air_density_kg_m3 must be from 0.4 to 1.7, or "site".'))
        needs = {"shear_exponent": "hub_height_m", "density_correction": "air_density_kg_m3"}
        faults += [
            Conflict(f"{name} has no effect without {needed}. Add it.", needed)
            for name, needed in needs.items()
            if self.given(name) and not self.given(needed)
        ]
        refuse(faults)
        return self


class Hydro(Placed, Sized):
    """`[hydro]`: run-of-river turbines, which share one river."""

    unit_kw: float = key(..., "kW", "Rated power of one unit.", gt=0)
    flow: Amount | Series = key(..., "m³/s", "Flow of the river: a number or a series.")
    residual_flow_m3_s: float = key(0.0, "m³/s", "Flow that must stay in the river.", ge=0)
    head_m: float = key(..., "m", "Net head.", gt=0, le=3000)
    efficiency: float = key(..., "", "From water to wire.", ge=0.01, le=1)
