"""How people and spreadsheets spell yes and no."""

# A spreadsheet saves TRUE and FALSE as text in the language that it is set to.
_PAIRS = (
    "true/false yes/no t/f y/n on/off ✓/✗ ✔/✘ ☑/☐ ✅/❌ wahr/falsch ja/nein vrai/faux oui/non verdadero/falso "
    "sí/no si/no vero/falso verdadeiro/falso sim/não waar/onwaar ja/nee sant/falskt sand/falsk sann/usann tosi/epätosi "
    "prawda/fałsz pravda/nepravda igaz/hamis doğru/yanlış истина/ложь"
)
SPELLINGS = {word: truth for pair in _PAIRS.split() for word, truth in zip(pair.split("/"), (True, False), strict=True)}
