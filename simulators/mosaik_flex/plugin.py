"""What a package needs to add a flexible simulator of its own."""

from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.attributes import Attribute
from mosaik_flex.core.descriptor import Plot, Plugin
from mosaik_flex.core.envelope import Envelopes
from mosaik_flex.core.flexible import Delivery, FlexibleSimulator, Signals, flexible_model
from mosaik_flex.core.forecast import Forecast
from mosaik_flex.core.offers import Offers, Parts
from mosaik_flex.core.profile import Profile, Varying

__all__ = [
    "Attribute",
    "Delivery",
    "Envelopes",
    "FlexibleSimulator",
    "Forecast",
    "Offers",
    "Parameters",
    "Parts",
    "Plot",
    "Plugin",
    "Profile",
    "Signals",
    "Varying",
    "flexible_model",
]
