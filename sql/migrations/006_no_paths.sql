-- CRRs are valued from the prices of their points. `path_days` becomes a view.

DROP TABLE path_days;
