include "linear/risk_sets.pxd"
include "linear/loss.pxd"
