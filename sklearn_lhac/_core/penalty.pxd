include "penalty/penalty.pxd"
include "penalty/certificate.pxd"
