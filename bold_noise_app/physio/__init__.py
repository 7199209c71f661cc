"""Heart and breath: their beats and phases, and the regressors of RETROICOR."""
