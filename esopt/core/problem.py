"""A problem: validated data and a tuple of parts, as an immutable value."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NoReturn, Self

import numpy as np
import xarray as xr

from esopt.core.equations import equations_text
from esopt.core.formulation import WEIGHTS, Formulation
from esopt.core.model import Model
from esopt.core.part import Part, add_parts, as_part
from esopt.data.axes import dims_text
from esopt.data.declarations import POSITIVE, STEP_HOURS, Input
from esopt.data.inputs import Given, Inputs, validate
from esopt.errors import InputError, UnknownNameError, listing, unknown

_TARIFF_INPUTS = ("buy_price", "sell_price", "demand_charge")


class Problem:
    """Data and parts. Nothing is solved until `solve`, and every change gives a new problem.

    With `over="scenario"` each variable not named in `shared` has a value per scenario, and the
    objective is the mean by `weights` (equal by default).
    """

    model: Model
    inputs: Inputs
    parts: tuple[Part, ...]
    over: str | None
    shared: tuple[str, ...]
    _given: Given
    _edits: Mapping[str, Part | None]
    _assigned: frozenset[str]
    _built_in: tuple[str, ...]

    def __init__(
        self,
        /,
        data: xr.Dataset | None = None,
        *,
        over: str | None = None,
        shared: str | Iterable[str] = (),
        **values: Any,
    ) -> None:
        self._start(Model(), data, over, shared, values, known=[*values, *_TARIFF_INPUTS])

    @classmethod
    def of(cls, model: Model, data: xr.Dataset | None, inputs: Mapping[str, Any]) -> Self:
        """The problem that a model's builder returns."""
        problem, values = cls.__new__(cls), dict(inputs)
        over, shared = values.pop("over", None), values.pop("shared", ())
        problem._start(model, data, over, shared, values, known=())
        return problem

    @property
    def data(self) -> xr.Dataset:
        """Every input, defaults included, and the user's own variables. Arrays are read-only."""
        return self.inputs.dataset.copy()

    @property
    def changes(self) -> list[str]:
        """How the parts differ from the model's own, in words."""
        return [
            f"{name} is "
            + ("removed" if part is None else "replaced" if name in self._built_in else "added")
            for name, part in self._edits.items()
        ]

    def __add__(self, other: Part | Iterable[Part]) -> Self:
        problem = self
        for part in map(as_part, other if isinstance(other, list | tuple) else [other]):
            if part.name in [existing.name for existing in problem.parts]:
                raise InputError(
                    f"the problem already has a part called {part.name}. Give this one another "
                    f'name, or use problem.replace("{part.name}", ...) or problem.assign(...).'
                )
            problem = problem._edited({part.name: part})
        return problem

    def replace(self, name: str, part: Part) -> Self:
        """The problem with `part` where the part called `name` was."""
        key = self._key_of(name)
        if as_part(part).name != name and part.name in [other.name for other in self.parts]:
            raise InputError(f"the problem already has a part called {part.name}. Rename this one.")
        return self._edited({key: part})

    def remove(self, *names: str) -> Self:
        """The problem without the parts of these names."""
        return self._edited(dict.fromkeys(map(self._key_of, names)))

    def assign(self, data: xr.Dataset | None = None, **inputs: Any) -> Self:
        """The problem with other data. None restores a default; `data` may bring new variables."""
        given = self._given.updated(data, inputs)
        assigned = self._assigned.union(inputs, map(str, () if data is None else data.data_vars))
        problem = self._with(_given=given, _assigned=assigned)
        problem._validate(inputs, known=self.inputs.variables)
        return problem

    def _first_slots(self, count: int) -> Self:
        """The problem cut short."""
        problem = self._with(inputs=self.inputs.window(slice(count)))
        problem._compose()
        return problem

    def equations(self) -> str:
        """The variables, costs and constraints, each constraint shown by one of its rows."""
        return "\n\n".join(map(equations_text, self.formulations()))

    def formulations(self) -> list[Formulation]:
        """What `equations` and `describe` show: the one build, or a driver's first steps."""
        return [self.formulate()]

    def formulate(self) -> Formulation:
        """Run the parts, and return the `m` that they have built."""
        m = Formulation(self.inputs, self.over, self.shared)
        add_parts(m, self.parts)
        m.close()
        self.model.add_outputs(m)
        return m

    def __repr__(self) -> str:
        sizes = [f"{dim}: {len(axis)}" for dim, axis in self.inputs.axes.items()]
        lines = [f"<{self.model.name} over {dims_text(sizes)}>"]
        if time := self.inputs.axes.get("time"):
            lines.append(f"  slots   {self.inputs.step_hours:g} h each, from {time.place(0)}")
        lines.append(f"  parts   {listing([part.name for part in self.parts], 20) or 'none'}")
        given = [_brief(name, self.inputs[name]) for name in self.inputs.given.values]
        return "\n".join([*lines, f"  given   {listing(given, 30) or 'nothing'}"])

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("a problem does not change. Use +, replace, remove or assign.")

    def _start(
        self,
        model: Model,
        data: xr.Dataset | None,
        over: str | None,
        shared: str | Iterable[str],
        values: Mapping[str, Any],
        known: Iterable[str],
    ) -> None:
        shared = tuple(
            map(str, shared if isinstance(shared, list | tuple | set) else filter(None, [shared]))
        )
        if over is None and (shared or values.get(WEIGHTS) is not None):
            raise InputError('shared and weights need a dimension, as in over="scenario".')
        if over is not None and (not isinstance(over, str) or over in ("time", "household")):
            raise InputError(f'over is {over!r}. Name an extra dimension, such as "scenario".')
        if over is not None and not model.weighs_scenarios:
            raise InputError(f"{model.name} takes no over=. Solve each scenario, as es.sweep does.")
        values = dict(values)
        if (tariff := values.pop("tariff", None)) is not None:
            values |= _priced_by(tariff, model, Given().updated(data, values), values)
        given = Given().updated(data, values)
        vars(self).update(model=model, over=over, shared=shared, _given=given)
        vars(self).update(_edits={}, _assigned=frozenset())
        self._validate(values, known)

    def _with(self, **changes: Any) -> Self:
        problem = copy.copy(self)
        vars(problem).update(changes)
        return problem

    def _key_of(self, name: str) -> str:
        """A replacement keeps the key of the part that it replaced."""
        names = [part.name for part in self.parts]
        if name not in names:
            raise UnknownNameError(unknown("part", name, names))
        return next((key for key, part in self._edits.items() if part and part.name == name), name)

    def _edited(self, edits: Mapping[str, Part | None]) -> Self:
        merged = {**self._edits, **edits}
        kept = {key: part for key, part in merged.items() if part or key in self._built_in}
        fresh = [name for part in edits.values() if part for name in part.arguments()]
        problem = self._with(_edits=kept, _assigned=self._assigned.difference(fresh))
        touched = [*edits.values(), *map(self._edits.get, edits)]
        if any(part and part.declarations() for part in touched):
            problem._validate()
        else:
            problem._compose()
        return problem

    def _validate(self, keywords: Iterable[str] = (), known: Iterable[str] = ()) -> None:
        """Validate the data under the parts' arguments, refusing unknown `keywords`."""
        added = [part for part in self._edits.values() if part]
        arguments = {
            name: self._given.values.get(value, value) if isinstance(value, str) else value
            for part in added
            for name, value in part.arguments().items()
            if name not in self._assigned
        }
        plain = self._given.updated(None, arguments)
        given = self.model.prepare(plain)
        declared = [*self.model.inputs(given), *(i for part in added for i in part.declarations())]
        if self.over is not None:
            declared.append(Input(WEIGHTS, (self.over,), "", POSITIVE, None, "scenario weights"))
        consumed = plain.values.keys() - given.values.keys()
        names = [STEP_HOURS.name, *(item.name for item in declared), *known, *consumed]
        faults = [_not_an_input(name, names) for name in keywords if name not in names]
        inputs = _weighed(validate(declared, given, over=self.over, faults=faults), self.over)
        if faults := [*_unknown_members(added, inputs), *self.model.faults(inputs)]:
            raise InputError(*faults)
        # Keep the copies that validation made, so that a caller's later edits change nothing.
        copies = {
            name: inputs.given.values[name] if kept else copy.deepcopy(value)
            for name, value in self._given.values.items()
            if (kept := given.values.get(name) is value) or hasattr(value, "copy")
        }
        vars(self).update(inputs=inputs, _given=self._given.updated(None, copies))
        self._compose()

    def _compose(self) -> None:
        own = {part.name: part for part in self.model.compose(self.inputs)}
        parts = tuple([part for part in {**own, **self._edits}.values() if part])
        vars(self).update(parts=parts, _built_in=tuple(own))


def _not_an_input(name: str, known: Iterable[str]) -> str:
    fault = unknown("input", name, known)
    own = " Data for a part of your own goes in the dataset, or under [data] in a case."
    return fault if fault.endswith("?") else fault + own


def _unknown_members(parts: Iterable[Part], inputs: Inputs) -> Iterator[str]:
    """Validation gives one member to a dimension that no data has, which would hide a misprint."""
    for part in parts:
        own = {dim for item in part.declarations() for dim in item.dims} - {"time", "household"}
        for dim in sorted(own - inputs.given.axes.keys()):
            if not any(dim in array.variable.dims for array in inputs.given.values.values()):
                fault = unknown("dimension", dim, sorted(inputs.axes.keys() - {dim, "time"}))
                yield f"in {part.name}: {fault} A new one needs labels in the dataset."


def _priced_by(tariff: Any, model: Model, given: Given, keywords: Iterable[str]) -> dict[str, Any]:
    """The inputs that a tariff sets."""
    from esopt.data.tariffs import Tariff

    if not isinstance(tariff, Tariff):
        raise InputError(f"tariff is a {type(tariff).__name__}. Give an es.Tariff.")
    own = {"buy_price": tariff.buy_price, "sell_price": tariff.sell_price}
    own["demand_charge"] = tariff.demand_charge or None
    if twice := [name for name in keywords if own.get(name) is not None]:
        raise InputError(f"{listing(twice)} is given both by name and in the tariff. Keep one.")
    series = ("load", "pv", "buy_price", "sell_price", STEP_HOURS.name)
    timed = {name: value for name, value in given.values.items() if name in series}
    prices = tariff.inputs(validate((), Given(timed, given.axes)).dataset)
    changed = {"buy_price": True, "sell_price": tariff.sell_markup}
    return {name: prices[name] for name in own if own[name] is not None or changed.get(name)}


def _weighed(inputs: Inputs, over: str | None) -> Inputs:
    if over is None:
        return inputs
    count = len(inputs.axes[over])
    weights = inputs.variables.get(WEIGHTS, xr.Variable(over, np.full(count, 1 / count)))
    if abs((total := float(weights.sum())) - 1) > 1e-9:
        raise InputError(f"weights add up to {total:.10g}. Scale them to add up to 1.")
    return Inputs({**inputs.variables, WEIGHTS: weights}, inputs.axes, inputs.given, inputs.notes)


def _brief(name: str, variable: xr.Variable) -> str:
    if variable.ndim:
        return f"{name} {dims_text(variable.dims)}"
    value = variable.values.item()
    return f"{name}={value:g}" if isinstance(value, float) else f"{name}={value!r}"
