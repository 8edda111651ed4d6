"""The rule base: rules as data, the experta engine that runs them, and checks of the base itself."""
