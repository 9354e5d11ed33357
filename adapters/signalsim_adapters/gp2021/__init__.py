"""The Zarlink GP2021 correlator, which is also the one inside the GP4020."""
