"""PSS/E's RAW format, versions 29 to 35."""
