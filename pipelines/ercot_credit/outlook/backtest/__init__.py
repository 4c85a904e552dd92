"""TPEA beside the invoices that followed."""
