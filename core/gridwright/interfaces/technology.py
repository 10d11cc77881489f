"""The base class of technologies."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from google.protobuf.message import Message

from gridwright.errors import Issue
from gridwright.interfaces.plugin import Plugin
from gridwright.v1 import technology_pb2

if TYPE_CHECKING:
    from gridwright.algebra.expression import Array, Expr
    from gridwright.audit.replay import UnitReplay
    from gridwright.model.capacity import AssetPlanning
    from gridwright.model.site import UnitOperation
    from gridwright.study.days import Stress
    from gridwright.system.asset import Size
    from gridwright.system.backup import Backup
    from gridwright.system.futures.scenarios import Uncertain
    from gridwright.system.futures.tree import Stage
    from gridwright.system.headroom import Headroom
    from gridwright.system.rest import Rest
    from gridwright.system.unit_scope import UnitScope

Options = TypeVar("Options", bound=Message)


class Technology(Plugin, ABC, Generic[Options]):
    """Something that a site may build. One instance stands for one entry of a site's list.

    The core sizes it and pays its capital and fixed O&M; the plugin says how it operates.
    """

    exports_by_default: ClassVar[bool] = False
    handles_spells: ClassVar[bool] = False
    """It heeds `unit.spell`, or has no rule that joins steps. Otherwise a spell in which it draws
    power gets a warning, since a day's need might be packed into a few hours."""
    is_equipment: ClassVar[bool] = True
    """Its capacity is bought, so a capital cost that is missing or tiny draws a warning."""
    is_dispatched: ClassVar[bool] = True
    """It delivers on call, so a study may limit when and how much, as with `windows`."""

    def __init__(self, spec: technology_pb2.Technology, options: Options) -> None:
        self.spec: technology_pb2.Technology = spec
        """The keys that all technologies share."""
        self.options: Options = options

    @property
    def remembers(self) -> bool:
        """Whether a year's operation bears on later years, so that each history needs its own."""
        return False

    def validate(self) -> Iterable[Issue]:
        """Yield what the field rules cannot catch, with paths relative to the technology."""
        return ()

    def warnings(self, unit: UnitScope, energy_price: float) -> Iterable[str]:
        """Yield what is allowed but probably not meant, with its remedy. The core adds the place.

        `energy_price` is the mean per kWh at its site, or 0 if there is none. Judge money only
        against other money, since a study may be in any currency.
        """
        return ()

    def sizes(self, kw: Size, load: Array) -> list[Size]:
        """Return its dimensions, given `kw` from the common keys and the site's first-year load."""
        return [kw]

    def stresses(self) -> Iterable[Stress]:
        """Yield the series that make its work harder."""
        return ()

    def uncertain(self) -> Iterable[Uncertain]:
        """Yield the quantities of its own that a study's factors may multiply."""
        return ()

    def headroom(self, unit: Any) -> Iterable[Headroom]:
        """Yield the limits on how far it could move from its dispatch, for reserves to share.

        `unit` is a `UnitOperation` after `operate`, or a `UnitReplay` after `check`. Written on
        `unit.trace` and `unit.capacity`, one method serves both. Limit the kW of each direction.
        """
        return ()

    def backup(self, unit: UnitReplay) -> Backup | None:
        """Return what it could give in a sudden outage, for `survival`. It runs after `check`."""
        return None

    def rest(self) -> Rest | None:
        """Return what it needs to stand idle, if it can. An N-1 operation may then skip quiet days."""
        return None

    def prepare_baseline(self, spec: technology_pb2.Technology) -> str | None:
        """Return a note if baselines must build it too, as they must a fleet's chargers.

        `spec` is its entry in a baseline's study, which it may amend.
        """
        return None

    def invest(self, asset: AssetPlanning) -> None:
        """Add whatever spans stages, beyond capacity."""

    def unmanaged_output(self, unit: UnitScope, age: int) -> Array | None:
        """Return the kW that each kW of an age gives when nobody dispatches it, if it gives any."""
        return None

    def unmanaged_kw(self, stage: Stage) -> Expr | None:
        """Return, after `invest`, the kW as new at each node, if their unmanaged output is its most."""
        return None

    @abstractmethod
    def operate(self, unit: UnitOperation) -> None:
        """Add one modelled year of operation, and report what `check` needs."""

    @abstractmethod
    def check(self, unit: UnitReplay) -> None:
        """Verify that year from its reported traces, and restate its flows and costs."""
