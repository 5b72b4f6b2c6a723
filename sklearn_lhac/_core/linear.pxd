include "linear/gram_loss.pxd"
include "linear/risk_sets.pxd"
include "linear/loss.pxd"
