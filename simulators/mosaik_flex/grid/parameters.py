"""The parameters of a `Grid`."""

from mosaik_flex.core.profile import Varying
from mosaik_flex.network.source import NetworkSource


class GridParameters(NetworkSource):
    load_scale: Varying = 1.0
    """A factor on P and Q of the network's own loads."""
    generation_scale: Varying = 1.0
    """The same for its generators and static generators."""
    delayed: bool = False
    """Calculate each step one step late, with the background of the step before and the mean that
    the helpers then deliver. For resources with shorter steps than the grid's."""
