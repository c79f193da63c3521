"""The searches of Hutter, Hoos, Leyton-Brown and Stützle (2009), as generators that yield their runs."""
