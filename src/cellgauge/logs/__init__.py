"""Any file to the log table. Nothing here knows of SOC."""
