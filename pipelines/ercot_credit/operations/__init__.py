"""Looking after a workspace: its inbox, prices, parameters, status, backups and settling."""
