"""The one reader of text tables, under recordings and laboratory tables: encodings, layout, numbers, dates, units."""
