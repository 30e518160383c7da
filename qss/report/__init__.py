"""Tables, plots and diagrams. Users' text is always shown as text, never as markup."""
