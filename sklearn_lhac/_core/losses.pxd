include "losses/loss.pxd"
include "losses/curvature.pxd"
include "losses/stopping.pxd"
include "losses/smooth.pxd"
