"""Users' formulas: parsed from text or traced from Python functions, differentiated, and evaluated."""
