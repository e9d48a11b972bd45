"""Files as users have them: text, tables, series, YAML and other tools' grid formats."""
