"""The settlement of what a controller has delivered."""

from mosaik_flex.dlc.kernels.problem import period_loss


class Ledger:
    def __init__(self) -> None:
        self.loss_eur = 0.0
        """Of the closed periods, and of all controls that have started."""
        self.loss_without_control_eur = 0.0
        self.controls = 0
        self.unplanned_controls = 0
        """Those that an award or a limit in the present step has started."""
        self.curtailed_mwh = 0.0
        self.added_mwh = 0.0
        self.open_mwh = 0.0
        """The overload of the open period so far, without control."""
        self._open_added_mwh = 0.0

    @property
    def loss_avoided_eur(self) -> float:
        return self.loss_without_control_eur - self.loss_eur

    def book(self, overload_mwh: float, added_mwh: float) -> None:
        """Add energy to the open period."""
        self.open_mwh += overload_mwh
        self._open_added_mwh += added_mwh
        self.added_mwh += added_mwh

    def close(self, overload_price: float, underload_price: float) -> None:
        left = self.open_mwh + self._open_added_mwh
        self.loss_eur += period_loss(left, overload_price, underload_price)
        self.loss_without_control_eur += period_loss(self.open_mwh, overload_price, underload_price)
        self.open_mwh = self._open_added_mwh = 0.0

    def charge(self, control_cost_eur: float) -> None:
        self.controls += 1
        self.loss_eur += control_cost_eur
