"""Reading what people save: text in any encoding, YAML, CSV and spreadsheets. Also writing CSV."""
