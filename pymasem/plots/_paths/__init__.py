"""Path diagrams: variables are put in columns, edges and labels find free room, and all is drawn."""
