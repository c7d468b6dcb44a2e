"""What all sources share: their record, the choice of variables, and the running of SQL."""
