"""Programs in other languages, spoken to in lines of text: MATLAB files above all."""
