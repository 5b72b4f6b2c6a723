"""The penalty's proximal maps, and its part of a duality gap."""

include "penalty/penalty.pyx"
include "penalty/certificate.pyx"
include "penalty/concave.pyx"
