"""Looking ahead: from the background and the resources' plans to their envelopes."""
