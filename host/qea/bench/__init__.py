"""Stream, compare, judge: recordings and a device in, a result out."""
