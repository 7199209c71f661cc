"""Raw k-space in ISMRMRD files."""
