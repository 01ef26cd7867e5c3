"""From formulas, frames and arrays to a layout. All validation of data is here."""
