"""Works out the terms, exactly: for a whole market, or for one counter-party."""
