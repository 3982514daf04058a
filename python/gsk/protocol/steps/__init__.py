"""The steps of an epoch. `epoch.run_epoch` takes them in order."""
