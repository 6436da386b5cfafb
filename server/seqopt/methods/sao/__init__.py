"""Sequential approximate optimization, after Abspoel, Etman, Vervoort and Rooda (2000) and Gijsbers (2002)."""
