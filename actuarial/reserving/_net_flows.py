"""When the net reserve is paid. A quota takes its share of each payment, but a layer pays late."""

import numpy as np

from actuarial._common import Floats
from actuarial.reserving._net import Net


def net_cash_flows(net: Net, gross: Floats) -> Floats:
    """From the ``gross`` payments by origin and period. Each row adds up to that origin's net reserve.

    The layer's reserve is spread as its as-if paid loads are, and never above a period's gross payments. What that
    leaves, or all of it where the layer has yet to pay at such ages, is the last of the origin's payments.
    """
    reserve = net.layer_ultimate - net.layer_latest("paid")
    layer = np.zeros(gross.shape)
    for row in np.flatnonzero(reserve).tolist():
        layer[row] = _spread(reserve[row], _paid_loads(net, row, gross[row]), gross[row])
    return net.retained[:, None] * (gross - layer)


def _paid_loads(net: Net, row: int, gross: Floats) -> Floats:
    """By period after the valuation. The tail's load is spread as the gross tail is."""
    shape = np.zeros(len(gross))
    loads = net.loads["paid"][row] if "paid" in net.loads else None
    if loads is None:
        return shape
    ahead = loads.ahead[row, net.basis.segment.triangles["paid"].latest_index[row] + 1 :].clip(min=0)
    within = min(len(ahead) - 1, len(gross))
    shape[:within] = ahead[:within]
    tail = gross[within:].clip(min=0)
    if tail.any():
        shape[within:] = ahead[-1] * tail / tail.sum()
    return shape


def _spread(reserve: float, shape: Floats, gross: Floats) -> Floats:
    room = gross.clip(min=0)
    if not 0 < reserve < room.sum():  # it cannot be a part of the gross payments, and goes with their size
        size = np.abs(gross) if gross.any() else np.eye(len(gross))[0]
        return reserve * size / size.sum()
    flows = np.minimum(reserve * shape / shape.sum(), room) if shape.any() else np.zeros(len(gross))
    left_from_the_end = (room - flows)[::-1].cumsum().clip(max=max(reserve - flows.sum(), 0))
    return flows + np.diff(left_from_the_end, prepend=0.0)[::-1]
